"""SIR on Pakistan's seven regions, as a script that one would write with SciPy's defaults."""

from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.integrate import odeint
from scipy.optimize import differential_evolution

DATA = Path(__file__).parents[2] / "data"


def rates(state, _, beta, gamma, population):
    infection, recovery = beta * state[0] * state[1] / population, gamma * state[1]
    return -infection, infection - recovery, recovery


def loss(x, days, data, population):
    start = [population - data[0].sum(), *data[0]]
    solved = odeint(rates, start, days, args=(*x, population), rtol=1e-6)
    return np.nansum((solved[:, 1:] - data) ** 2)


def main():
    catalogue = yaml.safe_load((DATA / "catalogue.yaml").read_text(encoding="utf-8"))
    for region, rows in pd.read_csv(DATA / "pakistan.csv", parse_dates=["date"]).groupby("region"):
        removed = rows["recovered"] + rows["deaths"]
        days = (rows["date"] - rows["date"].min()).dt.days.to_numpy(float)
        data = np.column_stack([rows["cases"] - removed, removed])
        given = days, data, catalogue["pakistan"]["settings"]["population"][region]
        print(region, differential_evolution(loss, [(0.01, 2), (0.01, 1)], given, seed=0).fun)


if __name__ == "__main__":
    main()
