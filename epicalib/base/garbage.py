"""Python's collector, in the processes that are ours."""

import atexit
import gc


def spare_the_collector() -> None:
    """Searching the libraries' objects for garbage would take a fifth of a small run's time."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
