"""Arguments in, text out."""

from epicalib.cli.app import main
