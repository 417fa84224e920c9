"""What a user of the defaults is told, scored against a truth that is not epicalib's model.

    python -m benchmarks.trials [CASE...] [--n 20] [--seed 0] [--keep FOLDER]

Each replicate writes a file, gives it to `epicalib init` and `epicalib run`, and reads answers.csv
and forecast.csv.

The truth is a renewal process with Poisson offspring, gamma generation times and depletion. Between
20% and 40% of infections are reported, after a gamma delay, with a weekday pattern and negative
binomial noise.

A replicate is WRONG if a stated 95% interval misses the truth by over 10% (R0, Rt) or 20% (counts),
or the chance of growth is over 90% on the wrong side. It is MISSING if an answer that the case
needs is withheld, or too vague to use. A case passes with at most 15% wrong and 25% missing, and
the whole with 5% wrong.
"""

import argparse
import contextlib
import io
import re
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy import stats

AHEAD, LAGS = 28, 90
CUT = 0.7  # the scenario: 30% fewer contacts over the four weeks after the data
OLDEST = 14  # days before the data's end; an answer for an earlier date is none


@dataclass(frozen=True)
class Case:
    r: Callable[[np.ndarray], np.ndarray]  # the reproduction number without immunity, by day
    days: int  # of data; 0 ends them at the peak of the expected reports
    needs: str = ""  # of trend, r0, rt, level, averted, forecast and deaths
    form: str = "daily"
    forecast: bool = True
    scenario: bool = False
    told: bool = True  # whether init gets the generation time
    people: float | None = 1e6  # None: a million, and init is not told
    seeds: float = 5  # infections a day, on the first five days
    generation: tuple[float, float] = (5.2, 2.6)
    delay: float = 6  # mean days from infection to report
    to_death: float = 12  # mean days by which the report of a death comes later
    size: float = 20  # of the negative binomial
    weekdays: tuple[float, ...] = (1.25, 1.15, 1.1, 1.05, 1.0, 0.8, 0.65)
    unjudged: str = ""  # what no method could get right here


def constant(value: float) -> Callable:
    return lambda t: np.full(len(t), value)


def step(before: float, after: float, day: int) -> Callable:
    return lambda t: np.where(t < day, before, after)


GROWING = Case(constant(1.3), 84, "trend rt level forecast")
FALLING = replace(GROWING, r=step(1.5, 0.8, 56), days=98, seeds=30)
WAVE = Case(constant(1.8), 150, "r0", forecast=False)
CASES = {
    "growing": replace(GROWING, scenario=True, needs="trend rt level forecast averted"),
    "falling": replace(FALLING, scenario=True, needs="trend rt level forecast averted"),
    "speeding_up": Case(step(1.0, 1.4, 56), 84, "trend rt averted", scenario=True, seeds=100),
    "flat": Case(constant(1.0), 84, "rt level forecast", seeds=300, people=1e8),
    "small": Case(constant(1.1), 70, "level forecast"),
    "peak": Case(constant(1.6), 0, "level"),
    "turned": Case(step(1.4, 0.75, 72), 84, "level", unjudged="rt forecast"),
    "burst": Case(step(4.0, 0.7, 14), 17, people=None, told=False, seeds=30, unjudged="rt trend"),
    "unnamed": replace(GROWING, generation=(2.8, 1.4), days=49, delay=4, told=False, needs="trend"),
    "deaths": Case(step(0.95, 1.5, 70), 105, "trend deaths", form="deaths", seeds=60),
    "line_list": replace(GROWING, form="line_list"),
    "snapshots": replace(GROWING, form="snapshots"),
    "late_days": replace(GROWING, form="late_days"),
    "partial_week": replace(GROWING, form="partial_week", days=87),
    "closing_zeros": replace(GROWING, form="closing_zeros"),
    "backlog": replace(FALLING, form="backlog"),
    "mistyped_total": replace(FALLING, form="mistyped_total"),
    "wave": WAVE,
    "wave_cumulative": replace(WAVE, form="cumulative"),
    "wave_unnamed": replace(WAVE, told=False, needs=""),
    "early": replace(WAVE, days=50, scenario=True, needs="r0 averted"),
    "controlled": replace(WAVE, r=step(2.0, 0.7, 42), days=110),
    "upturn": Case(
        lambda t: np.select([t < 45, t < 105], [1.8, 0.75], 1.5), 133, "trend",
        form="cumulative", forecast=False, people=1e7,
    ),
}  # fmt: skip


def gamma_days(mean: float, sd: float, first: int = 0) -> np.ndarray:
    edges = np.arange(-0.5, LAGS + 1)
    chances = np.diff(stats.gamma.cdf(edges, (mean / sd) ** 2, scale=sd**2 / mean))
    chances[:first] = 0
    return chances / chances.sum()


def renewal(case: Case, r: np.ndarray, draw: Callable, past: np.ndarray) -> np.ndarray:
    weights, people = gamma_days(*case.generation, first=1), case.people or 1e6
    infections = np.r_[past, np.zeros(len(r) - len(past))]
    for t in range(len(past), len(r)):
        recent, left = infections[max(t - LAGS, 0) : t][::-1], people - infections.sum()
        force = r[t] * (recent @ weights[1 : len(recent) + 1]) / people
        infections[t] = min(draw(left * -np.expm1(-force)), left)
    return infections


def simulate(case: Case, seed: int) -> tuple[pd.DataFrame, dict]:
    """The user's table, and the truth."""
    rng = np.random.default_rng(seed)
    t = np.arange((case.days or 250) + AHEAD + 14)
    dates, share, r = pd.date_range("2024-01-01", periods=len(t)), rng.uniform(0.2, 0.4), case.r(t)
    infections = renewal(case, r, rng.poisson, np.full(5, case.seeds))

    def expected(infections: np.ndarray, delay: float) -> np.ndarray:
        return share * np.convolve(infections, gamma_days(delay, delay / 2))[: len(t)]

    def noisy(mean: np.ndarray) -> np.ndarray:
        return rng.negative_binomial(case.size, case.size / (case.size + mean + 1e-12))

    end = case.days or int(expected(infections, case.delay).argmax()) + 1
    if case.form in ("line_list", "snapshots"):  # counted by onset, half way to the report
        counts = noisy(expected(infections, case.delay / 2))
    else:
        counts = noisy(expected(infections, case.delay) * np.array(case.weekdays)[t % 7])
    deaths = noisy(0.03 * expected(infections, case.delay + case.to_death))
    usual, fewer = (
        renewal(case, r * np.where(t < end, 1, k), float, infections[:end]) for k in (1, CUT)
    )
    truth = {
        "r0": r[0],
        "last": dates[end - 1],
        "rt": pd.Series(r * (1 - infections.cumsum() / (case.people or 1e6)), dates),
        "cases": pd.Series(counts, dates),
        "deaths": pd.Series(deaths, dates),
        "averted": expected(usual - fewer, case.delay)[end : end + AHEAD].sum(),
        "infections_averted": (usual - fewer)[end : end + AHEAD].sum(),
    }
    return as_reported(case, dates, counts[:end].copy(), deaths[:end], rng), truth


def as_reported(case, dates, counts, deaths, rng) -> pd.DataFrame:
    end, days = len(counts), np.arange(len(counts))
    match case.form:
        case "line_list" | "snapshots":
            onset = np.repeat(days, counts)
            lags = gamma_days(case.delay * 2 / 3, case.delay / 3)
            report = onset + rng.choice(LAGS + 1, len(onset), p=lags)
            onset, report = onset[report < end], report[report < end]
            if case.form == "line_list":
                ids = np.arange(len(onset)) + 1
                return pd.DataFrame(
                    {"id": ids, "onset_date": dates[onset], "report_date": dates[report]}
                )
            known = [
                (d, a, ((onset == d) & (report <= a)).sum())
                for a in days[-42:]
                for d in days[: a + 1]
            ]
            day, as_of, count = np.array(known).T
            return pd.DataFrame({"date": dates[day], "as_of": dates[as_of], "new_cases": count})
        case "partial_week":
            sums = np.bincount(days // 7, counts).astype(int)
            return pd.DataFrame({"week_ending": dates[6::7][: len(sums)], "new_cases": sums})
        case "cumulative" | "mistyped_total":
            totals = counts.cumsum()
            totals[-3] += 3 * counts[-7:].sum() * (case.form == "mistyped_total")
            return pd.DataFrame({"date": dates[:end], "total_cases": totals})
        case "deaths":
            return pd.DataFrame({"date": dates[:end], "new_cases": counts, "new_deaths": deaths})
        case "late_days":
            counts[-5:] = rng.binomial(counts[-5:], [0.9, 0.7, 0.45, 0.2, 0.03])
        case "closing_zeros":
            counts[-4:] = 0
        case "backlog":
            counts[-3] += 3 * counts[-7:].sum()
    return pd.DataFrame({"date": dates[:end], "new_cases": counts})


def epicalib(*arguments: object) -> int:
    """The command, in this process, so that it starts once."""
    (command,) = entry_points(group="console_scripts", name="epicalib")
    sys.argv = ["epicalib", *map(str, arguments)]
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            command.load()()
        except SystemExit as end:
            return int(end.code or 0)
    return 0


def flags_for(case: Case) -> list[object]:
    flags: list[object] = ["--forecast"] * case.forecast
    flags += ["--population", f"{case.people:.0f}"] if case.people else []
    return flags + ["--generation-time", "{},{}".format(*case.generation)] * case.told


def read_answers(results: Path) -> pd.DataFrame:
    answers = pd.read_csv(results / "answers.csv")
    return answers[answers["withheld"].isna()]


def replicate(case: Case, seed: int, folder: Path) -> tuple[set[str], set[str]]:
    """The answers that were wrong, and those that were missing."""
    table, truth = simulate(case, seed)
    table.to_csv(folder / "cases.csv", index=False)
    path = folder / "cases.yaml"
    if epicalib("init", folder / "cases.csv", "--out", path, *flags_for(case)):
        return set(), {"init"}
    text = re.sub(r"^  backtest:.*\n", "", path.read_text(), flags=re.M)  # it changes no answer
    if case.scenario:
        first, until = (str((truth["last"] + pd.Timedelta(days=d)).date()) for d in (1, AHEAD))
        change = {"from": first, "multiply": {"beta": CUT}}
        text += "\n" + yaml.safe_dump({"scenarios": {"until": until, "changes": {"fewer": change}}})
    path.write_text(text)
    if epicalib("run", path, "--out", folder, "--jobs", 1):
        return set(), {"run"}
    verdicts = list(judge(read_answers(folder / "cases"), truth))
    if case.forecast:
        verdicts += judge_forecast(pd.read_csv(folder / "cases/forecast.csv"), truth)
    wrong = {name for name, is_wrong, _ in verdicts if is_wrong} - set(case.unjudged.split())
    return wrong, set(case.needs.split()) - {name for name, _, serves in verdicts if serves}


def misses(lower: float, upper: float, low: float, high: float, slack: float) -> bool:
    return lower > high * (1 + slack) or upper < low / (1 + slack)


def judge(answers: pd.DataFrame, truth: dict):
    """For each stated answer: its name, whether it is wrong, and whether it is of use."""
    for row in answers.itertuples():
        lower, upper = np.nan_to_num([row.lower, row.upper], nan=row.estimate, posinf=np.inf)
        quantity = str(row.quantity).lower()
        if row.question == "r0":
            yield "r0", misses(lower, upper, truth["r0"], truth["r0"], 0.1), upper < 2 * lower
        elif row.question == "averted" and re.search("case|infection", quantity):
            name = "averted" if "case" in quantity else "infections_averted"
            true = truth[name]
            yield name, misses(lower, upper, true, true, 0.2), 0.4 < row.estimate / true < 2.5
        elif row.question in ("rt", "chance_of_growth", "level"):
            date, around = pd.Timestamp(row.date), pd.Timedelta(days=3)
            is_recent = (truth["last"] - date).days <= OLDEST
            rt = truth["rt"][date - around : date + around]
            if row.question == "rt":
                is_wrong = misses(lower, upper, rt.min(), rt.max(), 0.1)
                yield "rt", is_wrong, is_recent and upper < 2.5 * lower
            elif row.question == "chance_of_growth":
                rises, falls = rt.min() > 1.03, rt.max() < 0.97
                chance = row.estimate if rises else 1 - row.estimate
                yield "trend", (rises or falls) and chance < 0.1, is_recent and chance > 0.75
            elif "death" not in quantity:
                true = truth["cases"][:date].iloc[-7:].sum()
                yield "level", misses(lower, upper, true, true, 0.2), is_recent


def judge_forecast(rows: pd.DataFrame, truth: dict):
    rows = rows[rows["reference_date"] == rows["reference_date"].max()]
    for target, own in rows.groupby("target"):
        ahead = own.pivot(index="target_end_date", columns="output_type_id", values="value")
        before, last = pd.to_datetime(ahead.index[-2:])
        is_deaths = "death" in target.lower()
        true = truth["deaths" if is_deaths else "cases"][:last].iloc[-(last - before).days :].sum()
        lower, median, upper = ahead.iloc[-1][[0.025, 0.5, 0.975]] + 1
        is_wrong = misses(lower, upper, true + 1, true + 1, 0.2)
        yield "deaths" if is_deaths else "forecast", is_wrong, 1 / 4 < median / (true + 1) < 4


def trial(cases: dict[str, Case], n: int, seed: int, keep: Path | None = None) -> tuple[bool, str]:
    failed, all_wrong = [], 0
    for name, case in cases.items():
        outcomes = []
        for each in range(seed, seed + n):
            with tempfile.TemporaryDirectory() as folder:
                outcomes.append(replicate(case, each, Path(folder)))
                if keep and any(outcomes[-1]):
                    shutil.copytree(folder, keep / f"{name}-{each}", dirs_exist_ok=True)
        wrong, missing = (sum(bool(pair[side]) for pair in outcomes) for side in (0, 1))
        which = [dict(Counter(x for pair in outcomes for x in pair[side])) for side in (0, 1)]
        print(
            f"{name:16} wrong {wrong:2}/{n} {which[0]}  missing {missing:2}/{n} {which[1]}",
            flush=True,
        )
        failed += [name] * (wrong > 0.15 * n or missing > 0.25 * n)
        all_wrong += wrong
    share = all_wrong / (n * len(cases))
    summary = f"{share:.0%} wrong; {len(failed)} of {len(cases)} cases fail: {' '.join(failed)}"
    return not failed and share <= 0.05, summary


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=" ".join(CASES))
    parser.add_argument("--n", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for the replicates that fail")
    given = parser.parse_args()
    chosen = {name: CASES[name] for name in given.cases or CASES}
    holds, summary = trial(chosen, given.n, given.seed, given.keep)
    print(summary)
    sys.exit(not holds)
