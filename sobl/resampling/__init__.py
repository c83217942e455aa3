"""Honest evaluation: every step of a fit is redone on each resample."""
