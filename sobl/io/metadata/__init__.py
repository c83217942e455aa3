"""Sample IDs, and joining sample metadata to the measurements by them."""
