"""A module for each format, written from its own specification."""
