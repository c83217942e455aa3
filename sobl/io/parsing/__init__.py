"""From bytes to lines, and from text to typed columns."""
