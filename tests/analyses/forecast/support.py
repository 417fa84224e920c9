"""Outbreaks solved by SciPy, and a config that forecasts them."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import epicalib

N = 1e6
NEW = {"model": "new(infection)", "data": "cases"}
SIR = {
    "name": "trial",
    "model": "sir",
    "dataset": {"population": N, "new_counts": ["cases"]},
    "observe": NEW,
    "initial": {"I": "I0"},
    "parameters": {"gamma": 0.2, "I0": {"bounds": [1, 1e4], "scale": "log"}},
    "loss": "log_mse",
    "forecast": {"horizon": 4, "window": 6},
}


def outbreak(days, beta=lambda t: 0.3):
    """S and I on these days, from 50 infected on day 0."""

    def rates(t, y):
        infection = beta(t) * y[0] * y[1] / N
        return [-infection, infection - 0.2 * y[1]]

    return solve_ivp(rates, (0, days[-1]), [N - 50, 50], t_eval=days, rtol=1e-9, max_step=1).y


def frame(days, **columns):
    return pd.DataFrame(
        {"date": pd.Timestamp("2021-01-02") + pd.to_timedelta(days, "D"), **columns}
    )


def weekly_cases(weeks):
    days = 7 * np.arange(weeks + 1)
    return frame(days[1:], cases=-np.diff(outbreak(days)[0]))


def run(folder, data, **changes):
    return epicalib.run(epicalib.load(SIR | changes, data), folder, jobs=1, fresh=True)


def level(results, share):
    forecast = results["forecast"]
    return forecast[forecast["output_type_id"] == share]["value"].to_numpy()
