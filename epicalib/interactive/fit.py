"""One fitted problem, to hold in Python."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, get_args

import pandas as pd

from epicalib.base.findings import RunKind
from epicalib.display.doubts import findings_by_key
from epicalib.display.names import name_of
from epicalib.display.selection import for_readers
from epicalib.results.keys import KEY, Key
from epicalib.results.reading import Results
from epicalib.results.strata import with_stratum, without_stratum
from epicalib.results.summary import PARAMETER

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epicalib.experiment.grid import Experiment
    from epicalib.problems.problem import Problem

When = date | str | int | None


class Fit:
    """`parameters` holds the estimates by name, and `warnings` what the run warned of."""

    def __init__(
        self, results: Results, key: Key, run: pd.Series, experiment: "Experiment | None"
    ) -> None:
        self._results, self._key, self._run, self._experiment = results, key, run, experiment
        self.parameters = {
            name.removeprefix(PARAMETER): float(value)
            for name, value in run.dropna().items()
            if name.startswith(PARAMETER)
        }
        findings = findings_by_key(for_readers(results)).get(key, ())
        self.warnings = tuple(each.text for each in findings if each.kind in get_args(RunKind))

    def __repr__(self) -> str:
        return f"<Fit of {self._key}: loss {self._run['loss']:.6g}>"

    @cached_property
    def _problem(self) -> "Problem":
        from epicalib.interactive.prediction import problem_of

        return problem_of(self._experiment, self._key, self._results)

    def predict(
        self, until: When = None, set: Mapping[str, float | date | str] | None = None
    ) -> pd.DataFrame:
        """The observed and fitted values by date and quantity, as in fit.csv.

        `until` is a later last date. `set` gives parameters other values, from the start.
        """
        results = self._results
        if until is None and not set:
            rows = results["fit"].merge(
                self._run[KEY].to_frame().T.astype(results.runs[KEY].dtypes)
            )
            return rows.drop(columns=KEY)
        from epicalib.interactive.prediction import predicted  # it needs the kernels

        table = predicted(self._problem, self.parameters, self._run, until, set or {})
        return with_stratum(table, results.manifest["config"])

    def plot(
        self, until: When = None, set: Mapping[str, float | date | str] | None = None
    ) -> "Figure":
        """What `predict` gives, with a panel for each quantity."""
        from epicalib.display import marks
        from epicalib.display.sheet import Sheet, house_style

        with house_style():
            sheet = Sheet(without_stratum(self.predict(until, set)), ["quantity"])
            for axes, panel in sheet:
                marks.dots(axes, panel)
                marks.curve(axes, panel, "fitted", color=marks.INK, label="model")
                sheet.over_time(
                    axes, panel["date"], name_of(self._results, panel["quantity"].iloc[0])
                )
            return sheet.figure(["quantity"])
