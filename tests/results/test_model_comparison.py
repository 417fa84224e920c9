"""The table of models by AIC and BIC."""

import numpy as np
import pandas as pd
import pytest

import epicalib


def curve(label, data="y", **parameters):
    return {
        "label": label,
        "compartments": ["X"],
        "equations": {"X": "0"},
        "observe": {"model": "k1 * k2 * t + c", "data": data},
        "parameters": {"k1": 0, "k2": 1, "c": [0, 100]} | parameters,
    }


def test_only_models_of_the_same_observations_are_ranked(tmp_path):
    days = np.arange(20)
    y = 20 + 0.2 * days + np.random.default_rng(0).normal(0, 2, 20)
    config = {
        "model": [curve("flat"), curve("other", data="y / 2"), curve("line", k1=[-5, 5])],
        "dataset": {"date": "day"},
        "initial": {"X": 0},
        "solver": "euler",
        "runs": 2,
    }
    experiment = epicalib.load(config, pd.DataFrame({"day": days, "y": y}))
    table = epicalib.run(experiment, tmp_path, jobs=1)["tables/models"]

    flat, line = (np.polyfit(days, y, degree, full=True)[1][0] for degree in (0, 1))
    gain = 20 * np.log(flat / line)
    assert table["model"].tolist() == ["line", "flat"]
    assert table["parameters"].tolist() == [3, 2]
    assert table["delta_aic"].tolist() == pytest.approx([0, gain - 2])
    assert table["bic"].diff()[1] == pytest.approx(gain - np.log(20))
    assert table["akaike_weight"][1] == pytest.approx(1 / (1 + np.exp((gain - 2) / 2)))


def test_the_boarding_school_models_are_compared_and_get_intervals(cli):
    finished = cli("run", "boarding_school_models", "--jobs", 1)
    assert "Models fitted to the same observations" in finished.out
    results = epicalib.read_results("results/boarding_school_models")
    assert set(results["tables/models"]["model"]) == {"sir", "seir", "convalescence"}
    sir = results["intervals"].query("model == 'sir'").set_index("parameter")
    assert set(sir["identifiable"]) == {"true"}
    assert sir["estimate"]["r0"] == pytest.approx(
        sir["estimate"]["beta"] / sir["estimate"]["gamma"]
    )
