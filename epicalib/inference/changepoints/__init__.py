"""Where a model's rates change, found from the data."""

from epicalib.inference.changepoints.search import find_breaks

__all__ = ["find_breaks"]
