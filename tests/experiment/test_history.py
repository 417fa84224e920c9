"""The data of earlier updates as snapshots."""

import shutil
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest

import epicalib
from tests.analyses.forecast.support import SIR, level
from tests.analyses.forecast.test_snapshots import published, towns

DATASET = SIR["dataset"] | {"group": "place"}
FORECAST = {"horizon": 1, "members": "learned"}
VERSIONS = published(towns(12), shares=(0.5,))
VERSIONS["issued"] -= pd.Timedelta(days=4)  # the day of each version's last row
FILES = [own.drop(columns="issued") for _, own in VERSIONS.groupby("issued")][-4:]


def run(folder, data, update=True, name="a.csv", forecast=None, **keys):
    data.to_csv(folder / name, index=False)
    dataset = DATASET | {"path": name} | keys
    config = SIR | {"dataset": dataset, "forecast": FORECAST | (forecast or {})}
    with chdir(folder):
        return epicalib.run(config, folder / "out", jobs=1, update=update)


@pytest.fixture(scope="module")
def updated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("updates")
    for at, data in enumerate(FILES[:-1]):
        run(folder, data, name=f"{at}.csv" if at < 2 else "a.csv")
    return folder


@pytest.fixture
def folder(updated, tmp_path):
    return shutil.copytree(updated, tmp_path / "copy")


def batches(results):
    return {path.name: path.read_bytes() for path in (results.folder / "batches").iterdir()}


def test_updates_forecast_as_a_file_of_their_snapshots_does(folder, tmp_path):
    results = run(folder, FILES[-1])
    whole = VERSIONS[VERSIONS["issued"] >= FILES[0]["date"].max()]
    expected = run(tmp_path, whole, as_of="issued")
    pd.testing.assert_frame_equal(results["forecast"], expected["forecast"])
    assert (level(results, 0.5) > [700, 2100]).all()
    fitted = epicalib.read_results(results.folder).fit(group="01").predict()["fitted"]
    np.testing.assert_allclose(fitted, results["fit"].query("group == '01'")["fitted"], rtol=1e-4)

    before = batches(results)
    shutil.rmtree(results.folder / "archive")
    again = run(folder, FILES[-1], update=False)
    assert batches(again).keys() == before.keys()
    pd.testing.assert_frame_equal(again["forecast"], results["forecast"])


def test_origins_before_the_first_update_see_the_file_cut_there(folder, tmp_path):
    forecast = {"backtest": {"from": "2021-02-13", "every": 1}}
    one, other = (run(at, FILES[-1], forecast=forecast)["forecast"] for at in (folder, tmp_path))
    early = one["reference_date"] < str(FILES[0]["date"].max().date())
    assert one["reference_date"][early].nunique() == 2
    pd.testing.assert_frame_equal(one[early], other[early])
    assert not one.equals(other)


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        (FILES[-1].rename(columns={"cases": "ill"}), {"columns": {"cases": "ill"}}),
        (FILES[-1].assign(age="old"), {"select": {"age": "old"}}),
        (FILES[-1].assign(cases=FILES[-1]["cases"] * 2), {}),
        (FILES[-1].assign(cases=FILES[-1]["cases"] + 90), {"name": "other.csv"}),
    ],
)
def test_other_data_are_no_revision(folder, tmp_path, data, keys):
    one, other = (run(at, data, **keys)["forecast"] for at in (folder, tmp_path))
    pd.testing.assert_frame_equal(one, other)
