"""A user's table: its columns, their types, and their values as a matrix."""
