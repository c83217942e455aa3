"""From variables to probabilities and classes, and how good those are."""
