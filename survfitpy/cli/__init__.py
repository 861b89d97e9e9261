"""The command line: `survfitpy fit`, `compare` and `forecast`."""

from survfitpy.cli.commands import main

__all__ = ["main"]
