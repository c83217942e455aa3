"""The base of the core's failures, which carry facts and no sentences."""


class Unsolvable(Exception):
    """No solution can be given. The models turn this into an error for the user."""
