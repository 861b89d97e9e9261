"""The command line: `survfitpy fit` and `survfitpy compare`."""

from survfitpy.cli.commands import main

__all__ = ["main"]
