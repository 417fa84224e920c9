"""The answer: the best fit's parameters, and how near they come to a known truth."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd

from epicalib.report.sections.table import Table
from epicalib.results.keys import PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import PARAMETER, best_runs, parameter_columns

_MOST_WARNINGS = 8


def best_fits(results: Results) -> pd.DataFrame:
    """Each problem's best run. A logistic baseline estimates nothing of the model, so it yields."""
    entries = results.manifest["config"]["optimizer"]
    baselines = [entry["label"] or "logistic" for entry in entries if entry["name"] == "logistic"]
    of_model = results.runs[~results.runs["optimizer"].isin(baselines)]
    return best_runs(of_model if len(of_model) else results.runs, PROBLEM)


def tables(results: Results) -> Iterator[Table]:
    best = best_fits(results)
    if (recovery := results.files.get("tables/recovery")) is not None:
        keys = ["model", "dataset", "noise", "segmentation", "optimizer", "parameter"]
        yield Table.of("Recovery of the true parameters", recovery, keys, always="parameter")
    if not len(best) or best["replicate"].nunique() > 1:
        return
    keys = [name for name in PROBLEM if name != "segment"]
    keys += ["start"] * (best["segment"].nunique() > 1)
    scores = ["optimizer"] * (results.runs["optimizer"].nunique() > 1) + ["loss", "r2", "r0"]
    constant = [name for name in parameter_columns(best) if "[" not in name]
    short = {name: name.removeprefix(PARAMETER) for name in constant}
    shown = best[scores + constant].dropna(axis=1, how="all")
    shown = shown.rename(columns={k: v for k, v in short.items() if v not in (*keys, *scores)})
    title = "Best fit" if len(best) == 1 else "Best fit of each problem"
    yield Table.of(title, pd.concat([best[keys], shown], axis=1), keys)


def warnings(results: Results) -> Iterator[str]:
    """What the best fits warn of, the commonest first."""
    best = best_fits(results)
    counts = Counter(text for cell in best["warnings"] for text in cell.split("; ") if text)
    for text, count in counts.most_common(_MOST_WARNINGS):
        yield text if len(best) == 1 else f"{text} (in {count} of {len(best)} best fits)"
    if len(counts) > _MOST_WARNINGS:
        yield f"{len(counts) - _MOST_WARNINGS} more warnings are in runs.csv"
