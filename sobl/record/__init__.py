"""What a fit found and how, as typed data, with its file format and migrations."""
