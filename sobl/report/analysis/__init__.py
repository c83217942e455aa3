"""The words, tables and pictures that an analysis adds to the summary and the report of a fit."""
