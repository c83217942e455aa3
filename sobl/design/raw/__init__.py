"""Raw counts and intensities: recognising them, checking them, and taking logs."""
