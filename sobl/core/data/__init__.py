"""A training set: its values, dense or sparse, and their size factors, moments and ranks."""
