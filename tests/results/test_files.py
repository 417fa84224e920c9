import json

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.results.files import from_csv, text_columns, to_csv
from tests.support import FLU

KEY = ["model", "dataset", "group", "noise", "replicate", "segmentation", "segment", "optimizer"]
GRID = FLU | {
    "segmentation": ["entire", {"days": 7}],
    "optimizer": ["grs", {"name": "de", "label": "DE"}],
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return epicalib.run(GRID | {"runs": 3, "budget": 300}, tmp_path_factory.mktemp("results"))


def test_the_columns_of_each_file(results):
    read = {name: pd.read_csv(results.folder / f"{name}.csv") for name in results.files}
    run = "run seed start end status warnings steps_per_day"
    run += " loss mse rmse mae nmse r2 holdout_rmse r0 evaluations seconds param_beta param_gamma"
    assert list(read["runs"])[:8] == KEY
    assert set(run.split()) <= set(read["runs"])
    assert list(read["history"]) == [
        *KEY,
        "run",
        "evaluations",
        "loss",
        "param_beta",
        "param_gamma",
    ]
    assert list(read["fit"]) == [*KEY, "date", "quantity", "observed", "fitted"]
    assert list(read["tables/cv_percent"])[-3:] == ["parameter", "grs", "DE"]
    assert (len(read["runs"]), len(read["summary"]), len(read["fit"])) == (18, 6, 56)
    assert read["runs"]["segmentation"].unique().tolist() == ["entire", "7_days"]


@pytest.mark.parametrize(("kind", "pick"), [("best", min), ("mean", np.mean), ("worst", max)])
def test_a_table_picks_among_runs_and_then_averages_over_segments(results, kind, pick):
    runs = results.runs.query("segmentation == '7_days' and optimizer == 'DE'")
    expected = np.mean([pick(runs["mse"][runs["segment"] == number]) for number in (1, 2)])
    assert results[f"tables/{kind}_mse"].loc[1, "DE"] == pytest.approx(expected)


def test_the_spread_over_runs(results):
    beta, row = results.runs["param_beta"][:3], results.summary.iloc[0]
    assert row["param_beta_cv"] == pytest.approx(100 * np.std(beta, ddof=1) / np.mean(beta))
    assert row["param_beta_spread_high"] == pytest.approx(np.percentile(beta, 97.5))
    variances = results.summary.query("optimizer == 'grs'")["mse_sd"] ** 2
    assert results["tables/overall"].loc[0, "mse_sd"] == pytest.approx(variances.mean() ** 0.5)


def test_a_history_falls_to_its_runs_result(results):
    groups = results["history"].groupby(["segmentation", "segment", "optimizer", "run"], sort=False)
    assert groups["loss"].is_monotonic_decreasing.all()
    for column in ("loss", "evaluations", "param_beta"):
        assert groups[column].last().tolist() == results.runs[column].tolist()


def test_what_is_read_back_is_what_was_run(results):
    read = epicalib.read_results(results.folder)
    assert read.files.keys() == results.files.keys()
    assert (read.manifest["format_version"], read.problems) == (2, ())
    for name, table in results.files.items():
        pd.testing.assert_frame_equal(read[name], table, check_exact=True, obj=name)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text(json.dumps({"format_version": 99}), encoding="utf-8")
    with pytest.raises(epicalib.InputError, match=r"format 99.*Upgrade"):
        epicalib.read_results(tmp_path)


def test_text_stays_text_in_a_csv():
    texts = ["=SUM(A1)", "+cmd", "-x", "@a", "'quoted", "NA", "", "-1", "007", 'a,"b"\nc']
    frame = pd.DataFrame({"group": texts, "=x": np.linspace(-1, 1, len(texts))})
    written = to_csv(frame)
    assert written.startswith("group,'=x\n'=SUM(A1),-1.0\n'+cmd,")
    pd.testing.assert_frame_equal(from_csv(written.encode(), text_columns(frame)), frame)


@pytest.mark.filterwarnings("error")
def test_a_table_of_many_parameters_takes_a_further_column_without_a_warning():
    wide = pd.DataFrame(np.ones((1, 150)) / 2).add_prefix("param_")
    assert from_csv(to_csv(wide).encode(), []).assign(solved=True).shape == (1, 151)
