import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.analyses.cleaning.figures import _whole_series
from epicalib.report.figures.search import _progress, critical_difference
from epicalib.results.keys import Key
from tests.support import FLU


@pytest.mark.parametrize(("optimizers", "q"), [(2, 1.960), (5, 2.728), (10, 3.164)])
def test_the_critical_difference_follows_the_studentized_range_table(optimizers, q):
    expected = q * np.sqrt(optimizers * (optimizers + 1) / (6 * 14))
    assert critical_difference(optimizers, 14) == pytest.approx(expected, rel=2e-4)


def test_a_run_that_stopped_early_keeps_its_loss():
    rows = [(1, 1, 10, 8.0), (1, 1, 20, 2.0), (2, 1, 5, 9.0), (2, 1, 10, 6.0), (2, 1, 100, 4.0)]
    history = pd.DataFrame(rows, columns=["segment", "run", "evaluations", "loss"])
    keys = {name: "" for name in Key._fields if name != "segment"}
    evaluations, loss = _progress(history.assign(**keys), "loss")
    assert (evaluations[0], loss[0], evaluations[-1], loss[-1]) == (10, 7, 100, 3)


@pytest.mark.parametrize("observed", ["in_bed", "diff(in_bed)"])
def test_the_raw_series_is_rebuilt_from_the_changed_cells(tmp_path, observed):
    totals = np.array([3, 8, 20, 18, 18, 40, 70, 90, 100, 104])
    config = FLU | {"observe": {"model": "I", "data": observed}, "budget": 200}
    config["dataset"] = {"population": 763, "clean": ["redistribute_negatives", "spread_zeros"]}
    data = pd.DataFrame({"day": range(10), "in_bed": totals})
    results = epicalib.run(epicalib.load(config, data=data), tmp_path, jobs=1)
    changes = results["cleaning"]
    cells = changes.groupby("date").agg({"before": "first", "after": "last"})
    rows, name = _whole_series(results["fit"], changes, cells["after"] - cells["before"])
    assert name == "diff(in_bed)"
    assert rows["before"].dropna().to_numpy() == pytest.approx(np.diff(totals))
    assert rows["after"].min() > 0
