"""Results as the Python API gives them."""

import html
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from epicalib.analyses import reading
from epicalib.base.errors import InputError
from epicalib.display.selection import best_fits
from epicalib.interactive.fit import Fit
from epicalib.report.sections.cautions import all_warnings
from epicalib.report.terminal import tables_text
from epicalib.results import reading as stored
from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY, choose_problem
from epicalib.results.summary import best_runs

if TYPE_CHECKING:
    from epicalib.experiment.grid import Experiment


@dataclass(frozen=True, eq=False, repr=False)
class Results(stored.Results):
    __doc__ = stored.Results.__doc__

    _experiment: "Experiment | None" = None

    def fit(self, **keys: object) -> Fit:
        """One problem's best run. Keywords choose among the keys, as group="Sindh"."""
        if not len(self.runs) or not (self.runs["status"] == "ok").any():
            raise InputError("holds no solved run. Run its config again.", file=str(self.folder))
        runs = best_runs(self.runs, KEY) if "optimizer" in keys else best_fits(self)
        known = keys_of(runs)
        (key,) = choose_problem(known, keys)
        return Fit(self, key, runs.iloc[known.index(key)], self._experiment)

    def _repr_html_(self) -> str:
        warnings = "".join(f"<li>{html.escape(text)}</li>" for text in all_warnings(self))
        return f"<pre>{html.escape(tables_text(self))}</pre><ul>{warnings}</ul>"


def read_results(folder: str | os.PathLike[str]) -> Results:
    """Open the folder of one experiment, such as results/ceara_bimonthly."""
    return Results(**vars(reading.read_results(folder)))
