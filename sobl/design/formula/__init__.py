"""Formulas: parsing them, running their expressions, and coding their terms as columns."""
