import numpy as np
import pandas as pd
import pytest

from epicalib.analyses.forecast.scoring import LEVELS, covers, weighted_interval_score
from epicalib.analyses.forecast.stored import BASELINE, DATA, MODEL, QUANTILES
from epicalib.analyses.forecast.tables import file_names, files, pooled
from epicalib.results.keys import Key

RAMP = 100 * np.array(LEVELS)  # the quantiles of a uniform distribution from 0 to 100


@pytest.mark.parametrize(
    ("quantiles", "truth", "score"), [((-1, 0, 1, 2, 3), 1, 0.36), ((-2, 0, 3, 3, 4), 22, 19.14)]
)
def test_known_weighted_interval_scores(quantiles, truth, score):
    levels = (0.1, 0.25, 0.5, 0.75, 0.9)
    found = weighted_interval_score(np.array(quantiles), np.array(truth), levels)
    assert found == pytest.approx(score)


def by_intervals(quantiles, truth):
    """Bracher et al.'s equation 1."""
    total = abs(truth - quantiles[11]) / 2
    for index, level in enumerate(LEVELS[:11]):
        low, high = quantiles[index], quantiles[-1 - index]
        total += level * (high - low) + max(low - truth, 0) + max(truth - high, 0)
    return total / 11.5


def test_an_interval_holds_its_ends():
    truth = np.array([24.9, 25, 75, 75.1])
    assert covers(np.tile(RAMP, (4, 1)), truth, 50).tolist() == [False, True, True, False]


def stored(shifts):
    """Each model forecasts days 2 and 3, which see 40 and 130, and day 4, which is unknown."""
    keys = {label: Key(label, "town")._asdict() for label in shifts}
    quantiles = [
        keys[label]
        | {"reference_date": str(day - 1), "target": "y", "horizon": 1, "target_end_date": str(day)}
        | dict(zip(MODEL + BASELINE, [*(RAMP + shift), *(2 * RAMP)], strict=True))
        for label, shift in shifts.items()
        for day in (2, 3, 4)
    ]
    data = [
        key | {"date": date, "target": "y", "observed": value}
        for key in keys.values()
        for date, value in (("2", 40.0), ("3", 130.0))
    ]
    return {QUANTILES: pd.DataFrame(quantiles), DATA: pd.DataFrame(data)}, {"model": list(shifts)}


@pytest.mark.parametrize(("scale", "transform"), [("natural", np.array), ("log", np.log1p)])
def test_scores_average_the_observed_targets(scale, transform):
    scores = files(*stored({"sir": 0}))["scores"].set_index("scale").loc[scale]
    ours, flat = (
        np.mean([by_intervals(transform(quantiles), transform(y)) for y in (40, 130)])
        for quantiles in (RAMP, 2 * RAMP)
    )
    columns = ["wis", "baseline_wis", "relative_wis", "coverage_50", "coverage_95", "forecasts"]
    assert scores[columns].tolist() == pytest.approx([ours, flat, ours / flat, 0.5, 0.5, 2])


def test_several_models_give_their_median():
    found = files(*stored({"a": 0, "../b": 10, "ensemble": 50}))
    assert set(found) == {"forecast", "scores", "forecasts/a", "forecasts/b", "forecasts/ensemble"}
    np.testing.assert_allclose(found["forecast"]["value"], np.tile(RAMP + 10, 3))
    assert found["scores"]["model"].unique().tolist() == ["a", "../b", "ensemble", "ensemble_2"]


def test_unfinished_results_give_what_they_can():
    tables, config = stored({"sir": 0})
    assert set(files({QUANTILES: tables[QUANTILES]}, config)) == {"forecast"}
    assert files({DATA: tables[DATA]}, config) == {}


def test_file_names_are_safe_and_distinct():
    names = file_names(["SIR", "sir", "/etc/x y", "..", "NUL", "x" * 300])
    assert list(names.values()) == ["SIR", "sir_2", "etc_x_y", "model", "NUL_", "x" * 50]


def test_pooling_weighs_by_the_number_of_forecasts():
    scores = pd.DataFrame({"model": "a", "wis": [1.0, 5], "baseline_wis": 4.0, "forecasts": [3, 1]})
    row = pooled(scores.assign(coverage_50=[1.0, 0], coverage_95=1.0), ["model"]).iloc[0]
    assert row[["relative_wis", "coverage_50", "forecasts"]].tolist() == [0.5, 0.75, 4]
