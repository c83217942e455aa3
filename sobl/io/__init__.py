"""Files and containers in, tables out.

A reader in `formats` gives a `Grid` of cells or a `Container`, with all that its format declares.
What is left open is decided by content, and only then by names. A `Reading` keeps every decision.
"""
