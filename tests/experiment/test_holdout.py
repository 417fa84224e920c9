"""Held-out rows reach no fit."""

import tempfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epicalib
from epicalib.display.selection import held_out
from tests.support import outbreak

DAYS, HELD = 70, 14
SUSCEPTIBLE = outbreak(lambda day, _: 0.25 if day < 30 else 0.12, DAYS)[0]
COUNTS = np.random.default_rng(0).poisson(-np.diff(SUSCEPTIBLE)).astype(float)
COUNTS[[20, 54, 55]], COUNTS[40] = 0, -30  # which cleaning shares with other rows
MOBILITY = np.where(np.isin(np.arange(DAYS), [52, 53, 54, 55]), np.nan, 1.0)

NEW = {"observe": {"model": "new(infection)", "data": "new"}}
TOTAL = {"observe": {"model": "first(total) + total(infection)", "data": "total"}}
INPUT = {"observe": {"model": "m * new(infection)", "data": "new"}, "inputs": {"m": "mobility"}}
KEYS = {
    "new counts": NEW,
    "totals": TOTAL,
    "increments": {"observe": {"model": "new(infection)", "data": "diff(total)"}},
    "weeks": NEW | {"dataset": {"aggregate": "weekly"}, "holdout": HELD // 7},
    "a rolling mean": NEW | {"dataset": {"clean": ["spread_zeros", {"rolling_mean": 7}]}},
    "an input": INPUT,
    "a population": NEW | {"dataset": {"population": "people"}},
    "segments": NEW | {"segmentation": {"days": 35}},
    "changepoints": NEW | {"segmentation": {"name": "changepoints", "penalty": 1}},
    "a filter": TOTAL | {"optimizer": {"name": "ekf", "passes": 2}},
    "the logistic curve": TOTAL | {"optimizer": "logistic"},
}


def load(keys, new=COUNTS, mobility=MOBILITY, people=1e6):
    dataset = {"population": 1e6, "new_counts": ["new"]}
    dataset |= {"clean": ["redistribute_negatives", "spread_zeros"]} | keys.get("dataset", {})
    config = {"model": "sir", "initial": {"I": 100}, "optimizer": "lm", "holdout": HELD}
    config |= {"parameters": {"beta": [0.01, 1], "gamma": 0.1}} | keys | {"dataset": dataset}
    columns = {"new": new, "total": np.nancumsum(new), "mobility": mobility, "people": people}
    return epicalib.load(config, pd.DataFrame({"day": np.arange(DAYS), **columns}))


def run(experiment):
    with tempfile.TemporaryDirectory() as out:
        return epicalib.run(experiment, out, jobs=1)


def estimates(results):
    return results.runs.filter(regex="^(param_.*|loss|start|r0|aic|warnings)$")


def last_rows(values):
    return st.lists(values, min_size=HELD, max_size=HELD)


@pytest.mark.parametrize("keys", KEYS.values(), ids=KEYS)
def test_other_held_out_rows_give_equal_estimates(keys):
    expected = estimates(run(load(keys)))
    assert expected["loss"].notna().all()

    @settings(max_examples=3, derandomize=True, deadline=None, database=None)
    @given(last_rows(st.integers(-5000, 5000)), last_rows(st.floats(0.1, 3)))
    def check(counts, factors):
        changed = {
            "new": np.r_[COUNTS[:-HELD], counts],
            "mobility": np.r_[MOBILITY[:-HELD], factors],
        }
        people = 1e6 * np.r_[np.ones(DAYS - HELD), factors]
        found = estimates(run(load(keys, people=people.round(), **changed)))
        pd.testing.assert_frame_equal(found, expected, check_exact=True)

    check()


def test_an_earlier_segments_holdout_is_moved_into_no_fitted_row():
    changed = np.where(np.arange(DAYS) == 30, -4000, COUNTS)
    before, after = (estimates(run(load(KEYS["segments"], new))) for new in (COUNTS, changed))
    pd.testing.assert_frame_equal(before, after, check_exact=True)


def test_rows_that_the_search_for_breaks_has_read_are_not_scored_as_held_out():
    results = run(load(KEYS["changepoints"]))
    runs = results.runs
    assert len(runs) > 1
    assert runs["holdout_rmse"].notna().tolist() == [False] * (len(runs) - 1) + [True]
    assert [held_out(results, runs[at : at + 1]) for at in (0, len(runs) - 1)] == [0, HELD]


def test_both_sides_of_the_cut_are_cleaned_and_the_record_says_how():
    results = run(load(NEW, np.where(np.arange(DAYS) == 60, -20, COUNTS)))
    observed, changes = results["fit"]["observed"], results["cleaning"]
    assert observed[:-HELD].sum() == pytest.approx(COUNTS[:-HELD].sum())
    assert observed.min() == 0
    last = changes.drop_duplicates("date", keep="last")
    assert observed[last["date"].astype(int)].tolist() == last["after"].tolist()


ONLY_HELD_OUT = np.where(np.arange(DAYS) < DAYS - HELD, np.nan, 1.0)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (NEW | {"initial": {"I": "first(mobility)"}}, "no value in the fitted rows"),
        (INPUT, "no value before the holdout"),
        (
            NEW | {"parameters": {"beta": {"bounds": [0, 1], "vary": {"at": [DAYS - HELD]}}}},
            "beta.vary.at: 56 lies in the holdout",
        ),
    ],
)
def test_what_only_the_holdout_could_tell_is_refused(keys, said):
    with pytest.raises(epicalib.InputError, match=said):
        load(keys, mobility=ONLY_HELD_OUT)
