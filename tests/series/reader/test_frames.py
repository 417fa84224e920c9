"""A pandas DataFrame as the data, through the Python API."""

import pandas as pd
import pytest

import epicalib
from epicalib.base.bundled import DATA

CONFIG = {
    "model": "sir",
    "dataset": {"population": 763},
    "observe": {"model": "I", "data": "in_bed"},
    "initial": {"I": "first(in_bed)"},
}


@pytest.fixture
def frame():
    return pd.read_csv(DATA / "boarding_school_flu.csv", parse_dates=["date"], index_col="date")


def test_a_frame_gives_the_known_fit(frame, tmp_path):
    runs = epicalib.run(epicalib.load(CONFIG, data=frame), tmp_path, jobs=1).runs
    estimates = runs.loc[0, ["param_beta", "param_gamma", "loss"]].tolist()
    assert estimates == pytest.approx([1.6998, 0.4469, 3874.36], rel=2e-3)


def test_an_absent_column_is_named(frame):
    with pytest.raises(epicalib.InputError, match="in_bed is not a column of DataFrame"):
        epicalib.load(CONFIG, data=frame.drop(columns="in_bed"))
