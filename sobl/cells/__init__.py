"""Single cells in, a table of samples out."""
