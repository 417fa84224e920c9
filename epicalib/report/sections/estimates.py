"""The answer: the best fit's parameters, and how near they come to a known truth."""

from collections.abc import Iterator

import pandas as pd

from epicalib.report.sections.table import Table
from epicalib.report.sections.tally import tally
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import PARAMETER, baselines, best_runs, grouped, parameter_columns

_MOST_KNOTS = 6  # that are shown one by one


def best_fits(results: Results) -> pd.DataFrame:
    """Each problem's best run. A logistic baseline estimates nothing of the model, so it yields."""
    of_model = results.runs[~results.runs["optimizer"].isin(baselines(results.manifest["config"]))]
    return best_runs(of_model if len(of_model) else results.runs, PROBLEM)


def tables(results: Results) -> Iterator[Table]:
    best = best_fits(results)
    if (recovery := results.files.get("tables/recovery")) is not None:
        keys = ["model", "dataset", "noise", "segmentation", "optimizer", "parameter"]
        table = Table.of("Recovery of the true parameters", recovery, keys, always="parameter")
        yield table.named("recovery").best_in_columns(["rmse", "mae"])
    yield from _breaks(results)
    if not len(best) or best["replicate"].nunique() > 1:
        return
    keys = [name for name in PROBLEM if name != "segment"]
    keys += ["start"] * (best["segment"].nunique() > 1)
    scores = ["optimizer"] * (results.runs["optimizer"].nunique() > 1) + ["loss", "r2", "r0"]
    knots = [name for name in parameter_columns(best) if "[" in name]
    hidden = knots if len(knots) > _MOST_KNOTS else []
    estimates = [name for name in parameter_columns(best) if name not in hidden]
    short = {name: name.removeprefix(PARAMETER) for name in estimates}
    shown = best[scores + estimates].dropna(axis=1, how="all")
    shown = shown.rename(columns={k: v for k, v in short.items() if v not in (*keys, *scores)})
    title = "Best fit" if len(best) == 1 else "Best fit of each problem"
    yield Table.of(title, pd.concat([best[keys], shown], axis=1), keys).named("estimates")
    yield from _courses(results, best, keys)


def _breaks(results: Results) -> Iterator[Table]:
    entries = results.manifest["config"]["segmentation"]
    searched = [e["label"] or e["name"] for e in entries if e["name"] == "changepoints"]
    segments = results.runs[results.runs["segmentation"].isin(searched)].drop_duplicates(PROBLEM)
    if not len(segments):
        return
    keys = [name for name in PROBLEM if name != "segment"]
    later = segments["segment"] > 1
    alone = grouped(segments, keys)["segment"].transform("max") == 1
    found = segments[keys].assign(**{"break": segments["start"].astype(str).where(later, "none")})
    title = "Breaks found: the first day of each new segment"
    yield Table.of(title, found[later | alone], keys).named("breaks")


def _courses(results: Results, best: pd.DataFrame, keys: list[str]) -> Iterator[Table]:
    """The range of each varying parameter of the best fits, and of the Rt that follows."""
    if "varying" not in results.files:
        return
    chosen = best[[*KEY, "start"]]
    daily = results["varying"].merge(chosen, on=KEY)
    files = "varying.csv"
    if "rt" in results.files:
        rt = results["rt"].merge(daily[[*KEY, "start"]].drop_duplicates(), on=KEY)
        daily = pd.concat([daily, rt.rename(columns={"rt": "value"}).assign(parameter="Rt")])
        files += " and rt.csv"
    keys = [*keys, "parameter"]
    ranges = grouped(daily, keys)["value"].agg(
        first="first", lowest="min", median="median", highest="max", last="last"
    )
    if len(ranges):
        ordered = best[keys[:-1]].merge(ranges.reset_index())
        title = f"Changes in time, day by day in {files}"
        yield Table.of(title, ordered, keys, always="parameter").named("varying")


def warnings(results: Results) -> Iterator[str]:
    best = best_fits(results)
    return tally(best, (cell.split("; ") for cell in best["warnings"]), "runs.csv")
