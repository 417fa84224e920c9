"""A share is never forecast above 1, and nothing else is taken for one."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.analyses.forecast.maxima import maxima
from epicalib.analyses.forecast.outlooks import outlooks
from epicalib.analyses.forecast.stored import BASELINE, MEMBERS, MODEL, QUANTILES
from epicalib.results.assemble import Stored
from tests.analyses.forecast.support import NEW, SIR, frame, run

RISING = np.array([0.004, 0.005, 0.008, 0.013, 0.02, 0.045, 0.09, 0.19, 0.37, 0.78])
WEEKS = 7 * np.arange(len(RISING))
SMALL = {"gamma": 0.2, "I0": {"bounds": [1e-5, 1e3], "scale": "log"}}


def test_a_rising_share_stops_at_one_in_every_output(tmp_path):
    results = run(tmp_path, frame(WEEKS, cases=RISING), parameters=SMALL)
    stored = Stored.read(results.folder).tables()
    assert results["forecast"]["value"].max() == 1
    assert results["forecast"]["value"].min() < 0.78
    assert stored[MEMBERS][MODEL].max(axis=None) == 1
    assert stored[QUANTILES][BASELINE].max(axis=None) == 1
    assert "forecast_totals" not in results.files
    (outlook,) = outlooks(epicalib.read_results(results.folder))
    assert outlook.steady.max() == 1
    assert "read as a share" in " ".join(outlook.expected())


def test_shares_of_the_population_keep_their_total(tmp_path):
    observe, forecast = NEW | {"model": "new(infection) / N"}, {"members": "learned"}
    results = run(tmp_path, frame(WEEKS, cases=RISING / 4), observe=observe, forecast=forecast)
    assert results["forecast_totals"]["value"].max() == 1


@pytest.mark.parametrize(("stated", "low", "high"), [(None, 2, np.inf), (1.5, 1.5, 1.5)])
def test_a_stated_maximum_is_obeyed(tmp_path, stated, low, high):
    forecast = {"members": "learned", "maximum": {"cases": stated}}
    results = run(tmp_path, frame(WEEKS, cases=RISING), parameters=SMALL, forecast=forecast)
    assert low <= results["forecast"]["value"].max() <= high


@pytest.mark.parametrize(
    ("stated", "message"),
    [({"cases": 0.5}, "is 0.78 on 2021-03-06.*at most 0.5"), ({"case": 1}, "Did you mean cases")],
)
def test_a_maximum_that_cannot_hold_is_refused(stated, message):
    with pytest.raises(epicalib.InputError, match=message):
        epicalib.load(SIR | {"forecast": {"maximum": stated}}, frame(WEEKS, cases=RISING))


@pytest.mark.parametrize(
    ("groups", "observe", "expected"),
    [
        ([RISING], {}, 1),
        ([RISING, 0 * RISING], {}, 1),
        ([100 * RISING], {"data": "cases / 100", "name": "percent positive"}, 1),
        ([RISING, 2 * RISING], {}, np.inf),
        ([RISING.round()], {}, np.inf),
        ([np.round(np.arange(10) % 5 / 7, 2)], {}, np.inf),
        ([RISING], {"name": "admissions per 100,000"}, np.inf),
        ([RISING], {"model": "100000 * new(infection) / N"}, np.inf),
        ([RISING / 100], {"data": "cases * 100"}, np.inf),
    ],
)
def test_a_share_is_told_from_small_counts_rates_and_percentages(groups, observe, expected):
    data = pd.concat(frame(WEEKS, town=f"t{at}", cases=own) for at, own in enumerate(groups))
    changes = {"dataset": SIR["dataset"] | {"group": "town"}, "observe": NEW | observe}
    experiment = epicalib.load(SIR | changes | {"forecast": False}, data)
    pairs = zip(experiment.studies, experiment.cells, strict=True)
    found = maxima(((study.sample.series, cell.problem) for study, cell in pairs), {})
    assert list(found.values()) == [expected]
