"""The errors and warnings about a table that would otherwise be fitted wrongly."""
