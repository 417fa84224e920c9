"""Arguments in, text out."""

from epicalib.cli.app import main

__all__ = ["main"]
