"""What is known of each sample: its class, its cohort and other labels."""
