"""Data that are revised after they are published."""

import numpy as np
import pandas as pd

from tests.analyses.forecast.support import SIR, frame, level, run

DATASET = SIR["dataset"] | {"as_of": "issued", "group": "place"}


def published(counts, shares=(1,)):
    """A whole snapshot four days after each week, in which the newest weeks have these shares."""
    pieces = []
    for place, own in counts.items():
        for weeks in range(6, len(own) + 1):
            seen = np.array(own[:weeks], dtype=float)
            seen[-len(shares) :] *= shares
            rows = frame(7 * np.arange(weeks), place=place, cases=seen.round())
            pieces.append(rows.assign(issued=rows["date"].max() + pd.Timedelta(days=4)))
    return pd.concat(pieces, ignore_index=True)


def towns(weeks=16):
    rng = np.random.default_rng(0)
    return {name: rng.poisson(mean, weeks) for name, mean in (("01", 1000), ("02", 3000))}


def test_the_latest_weeks_are_corrected_by_how_earlier_ones_were_revised(tmp_path):
    data = published(towns(24), shares=(0.9, 0.6))
    results = run(tmp_path, data, dataset=DATASET, forecast={"horizon": 1})
    np.testing.assert_allclose(level(results, 0.5), [1000, 3000], rtol=0.12)
    np.testing.assert_allclose(results["forecast_origins"]["revision"], 1 / 0.6, rtol=0.06)
    assert results["forecast_data"]["observed"].iloc[-1] < 0.65 * 3000


def test_later_data_and_snapshots_reach_no_earlier_forecast(tmp_path):
    data, cut = published(towns(), shares=(0.8,)), pd.Timestamp("2021-03-31")
    later = data["issued"] > cut
    changed = data.assign(cases=np.where(later, 5 * data["cases"] + 7, data["cases"]))
    newcomer = changed[later & (changed["place"] == "01")].assign(place="00")
    settings = {"dataset": DATASET, "forecast": {"backtest": {"from": "2021-03-20", "every": 1}}}
    one, other = (
        run(tmp_path, each, **settings)["forecast"]
        for each in (data, pd.concat([changed, newcomer]))
    )
    other = other[other["location"] != "00"].reset_index(drop=True)
    known = one["reference_date"] <= "2021-03-27"
    assert one["reference_date"][known].nunique() == 2
    pd.testing.assert_frame_equal(one[known], other[known], check_exact=True)
    assert (one["value"] != other["value"])[~known].mean() > 0.9


def test_a_backtest_gives_what_that_days_file_would_have(tmp_path):
    data = published(towns(), shares=(0.8,))
    backtest = {"backtest": {"from": "2021-03-27", "to": "2021-03-27"}}
    past = run(tmp_path, data, dataset=DATASET, forecast=backtest)["forecast"]
    then = run(tmp_path, data[data["issued"] <= "2021-03-31"], dataset=DATASET, forecast=True)
    past = past[past["reference_date"] == "2021-03-27"].reset_index(drop=True)
    pd.testing.assert_frame_equal(past, then["forecast"], check_exact=True)


def test_strata_are_corrected_too(tmp_path):
    data = published(towns(24), shares=(0.6,))
    forecast = {"horizon": 1, "members": "learned"}
    results = run(tmp_path, data, dataset=DATASET, strata="groups", forecast=forecast)
    np.testing.assert_allclose(level(results, 0.5), [1000, 3000], rtol=0.12)
