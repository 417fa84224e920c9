"""R0 from configs that state no loss, and from the same with sse, on waves that SciPy simulates."""

import argparse
import tempfile

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import epicalib

N, DAYS, R0, RATE, REPORTED, DISPERSION, SEED = 1e6, 150, 1.8, 1 / 2.6, 0.3, 10, 1
OBSERVED = {"new": "reported * new(onset)", "total": "reported * total(onset)"}


def reported_totals() -> np.ndarray:
    def rates(_: float, x: np.ndarray) -> list[float]:
        infection, onset = R0 * RATE * x[0] * x[2] / N, RATE * x[1]
        return [-infection, infection - onset, onset - RATE * x[2], onset]

    start, days = [N - 10, 5, 5, 0], np.arange(DAYS + 1)
    return REPORTED * solve_ivp(rates, (0, DAYS), start, t_eval=days, rtol=1e-10, atol=1e-10).y[3]


def waves(count: int) -> pd.DataFrame:
    means, rng = np.diff(reported_totals()), np.random.default_rng(SEED)
    new = rng.negative_binomial(DISPERSION, DISPERSION / (DISPERSION + means), (count, DAYS))
    wave, day = np.indices(new.shape).reshape(2, -1)
    columns = {"new": new.ravel(), "total": new.cumsum(axis=1).ravel()}
    return pd.DataFrame({"wave": wave, "day": day} | columns)


def summary(data: pd.DataFrame, column: str, loss: str | None) -> dict[str, float]:
    seed = {"bounds": [0.01, 1e3], "scale": "log"}
    config = {
        "model": "seir",
        "dataset": {"date": "day", "group": "wave", "population": N},
        "observe": {"model": OBSERVED[column], "data": column},
        "initial": {"E": "I0", "I": "I0"},
        "parameters": {"beta": [0.05, 2], "sigma": RATE, "gamma": RATE}
        | {"reported": [0.01, 1], "I0": seed},
        "loss": loss,
        "uncertainty": "profile",
    }
    with tempfile.TemporaryDirectory() as folder:
        results = epicalib.run(epicalib.load(config, data), folder, jobs=1)
    r0, answers = results["intervals"].query("parameter == 'r0'"), results.answers
    return {
        "rmse": ((r0["estimate"] - R0) ** 2).mean() ** 0.5,
        "held": ((r0["lower"] <= R0) & (r0["upper"] >= R0)).sum(),
        "median width": (r0["upper"] - r0["lower"]).median(),
        "withheld": (answers.query("question == 'r0'")["withheld"] != "").sum(),
        "warned": results["findings"]["group"].nunique(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--waves", type=int, default=40)
    data = waves(parser.parse_args().waves)
    rows = [
        {"data": column, "loss": loss or "default"} | summary(data, column, loss)
        for column in OBSERVED
        for loss in (None, "sse")
    ]
    print(pd.DataFrame(rows).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
