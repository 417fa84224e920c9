"""What may set a model's start."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from tests.support import FLU, problem_of

SIR = FLU | {"dataset": {"population": 1e5}}
ILL = 10.0 + np.arange(8)
LATE = np.where(np.arange(8) < 3, np.nan, ILL)


def strata(keys, **groups):
    rows = [{"day": d, "g": g, "in_bed": y} for g, ys in groups.items() for d, y in enumerate(ys)]
    config = SIR | {"strata": "groups"} | keys
    config["dataset"] = config["dataset"] | {"group": "g"}
    return epicalib.load(config, pd.DataFrame(rows).dropna())


def test_a_stratum_that_starts_late_cannot_give_the_common_start():
    with pytest.raises(epicalib.InputError, match=r"first\(in_bed\)\[b\] is first known on 3"):
        strata({}, a=ILL, b=LATE)


def test_nor_can_a_column_that_starts_late():
    with pytest.raises(epicalib.InputError, match=r"dataset\.start: 3"):
        problem_of(SIR | {"initial": {"I": "first(other)"}}, day=range(8), in_bed=ILL, other=LATE)


@pytest.mark.parametrize(
    ("first", "observed", "other", "value"),
    [
        ("other", LATE, 2 * ILL, 26),  # on the day that the model starts
        ("other", LATE, np.r_[5, [np.nan] * 7], 5),
        ("other", ILL, LATE - 13, 0),
        ("diff(other)", ILL, 2 * ILL, 2),
    ],
)
def test_first_is_the_value_at_the_start(first, observed, other, value):
    config = SIR | {"initial": {"I": f"1 + first({first})"}}
    problem = problem_of(config, day=range(8), in_bed=observed, other=other)
    assert problem.given[f"first({first})"] == value


def test_the_group_of_all_needs_no_population():
    keys = {"dataset": {"population": {"a": 1e5, "b": 3e5}}}
    problem = strata(keys, a=ILL, b=ILL + 1, all=3 * ILL).cells[0].problem
    assert problem.series.population == 4e5


@pytest.mark.parametrize("keys", [{"initial": {"I": "x"}}, {"onset": "x"}])
def test_what_acts_only_at_the_start_cannot_vary(keys):
    parameters = {"x": {"bounds": [1, 5], "vary": {"every": 5}}}
    with pytest.raises(epicalib.InputError, match=r"parameters\.x\.vary: acts only at"):
        epicalib.load(FLU | keys | {"parameters": parameters})
