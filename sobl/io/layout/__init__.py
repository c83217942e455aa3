"""Which rows and columns of a file are samples, variables and annotation."""
