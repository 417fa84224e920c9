"""Stored results, with the files of every analysis."""

import os
from pathlib import Path

from epicalib.analyses import offered
from epicalib.results.reading import Results, open_results


def read_results(folder: str | os.PathLike[str]) -> Results:
    """Open the folder of one experiment, such as results/ceara_bimonthly."""
    return open_results(Path(folder), offered("tables", "files"))
