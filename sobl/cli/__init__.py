"""The command line."""

from sobl.cli.commands import main

__all__ = ["main"]
