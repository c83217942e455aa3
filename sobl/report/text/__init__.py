"""Summaries, and the sentences of notes and warnings."""
