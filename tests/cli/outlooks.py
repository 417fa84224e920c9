"""From a table to what `init --forecast` and `run` say of it."""

from pathlib import Path

import numpy as np
import pandas as pd

import epicalib
from benchmarks.trials import Case, gamma_days, renewal

COVID = "--forecast", "--disease", "covid-19"


def reports(r, days, seeds=30, generation=(5.2, 1.72), delay=7):
    """Expected daily counts of a renewal process, in which nobody becomes immune."""
    case = Case(None, days, people=1e15, generation=generation)
    infections = renewal(case, r(np.arange(days)), float, np.full(5, seeds))
    return np.convolve(infections, gamma_days(delay, delay / 2))[:days]


def table(step=1, **columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame(
        {"date": pd.date_range("2025-01-05", periods=count, freq=f"{step}D"), **columns}
    )


def weekly(daily):
    return daily.reshape(-1, 7).sum(axis=1)


class Told:
    """The results of a file, with the terminal's words. No backtest is made."""

    def __init__(self, cli, data, *flags, more=""):
        Path("d.csv").write_text(data.to_csv(index=False), encoding="utf-8")
        self.started = cli("init", "d.csv", *flags)
        assert self.started.code == 0, self.started.said
        lines = Path("d.yaml").read_text(encoding="utf-8").splitlines(keepends=True)
        self.config = "".join(line for line in lines if not line.startswith("  backtest:"))
        Path("d.yaml").write_text(self.config + more, encoding="utf-8")
        done = cli("run", "d.yaml", "--jobs", 1)
        assert done.code == 0, done.said
        self.said = " ".join([*done.out.split(), done.said])
        self.results = epicalib.read_results("results/d")

    def __call__(self, question, quantity=None):
        rows = self.results.answers.query("question == @question")
        return (rows if quantity is None else rows.query("quantity == @quantity")).iloc[0]

    def holds(self, truth, *which):
        answer = self(*which)
        return answer["lower"] < truth < answer["upper"]
