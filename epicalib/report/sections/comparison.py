"""The optimizers side by side."""

from collections.abc import Iterator

import pandas as pd

from epicalib.base.errors import counted
from epicalib.display.plain import number
from epicalib.display.section import Section
from epicalib.display.selection import has_data
from epicalib.display.setup import loss_title
from epicalib.display.table import Table
from epicalib.results.reading import Results
from epicalib.results.tables import ROWS

_JOINED = {f"{kind.lower()}_loss": f"{kind} loss" for kind in ("Best", "Mean", "Worst")}
_JOINED |= {"seconds": "Seconds"}


def tables(results: Results) -> Iterator[Table]:
    if not has_data(results) or not has_rivals(results):
        return
    yield from _losses(results)
    if results.runs["run"].nunique() > 1:
        yield from _overall(results)
    yield from _rank_tests(results)


def has_rivals(results: Results) -> bool:
    return any(results.runs[name].nunique() > 1 for name in ("optimizer", "segmentation", "run"))


def losses_joined(found: list[Table]) -> list[Table]:
    """Where the best, mean and worst loss and the seconds have a row each, they make one table."""
    own = [table for table in found if table.name in _JOINED and len(table.frame) == 1]
    if len(own) < 2:
        return found
    rows = pd.concat(table.frame.drop(columns=table.labels) for table in own)
    rows.insert(0, "", [_JOINED[table.name] for table in own])
    joined = Table(own[0].title.replace("Best loss", "Loss"), rows, [""], "losses")
    return [joined if table is own[0] else table for table in found if table not in own[1:]]


def stability(results: Results) -> Iterator[Table]:
    """Too long for the terminal, so only the report shows it."""
    cv = results.files.get("tables/cv_percent")
    if cv is not None and len(cv) and results.runs["run"].nunique() > 1:
        title = "Variation of each estimate over the runs (CV, %)"
        rounded = cv.round(dict.fromkeys(cv.columns.drop(ROWS), 2))
        table = Table.of(title, rounded, [*ROWS, "parameter"], "parameter")
        yield table.named("cv_percent").best_in_rows()


def _losses(results: Results) -> Iterator[Table]:
    runs, loss = results.runs, loss_title(results.manifest)
    over = [f"{name}s" for name in ("segment", "replicate") if runs[name].nunique() > 1]
    averaged = f", averaged over the {' and '.join(over)}" if over else ""
    count = runs["run"].nunique()
    always = "" if any(runs[name].nunique() > 1 for name in ROWS) else "segmentation"
    for kind in ("best", "mean", "worst") if count > 1 else ("best",):
        if (frame := results.files.get(f"tables/{kind}_loss")) is not None:
            title = f"{kind.capitalize()} loss ({loss}) of {counted(count, 'run')}{averaged}"
            yield Table.of(title, frame, ROWS, always).named(f"{kind}_loss").best_in_rows()
    if count > 1 and (seconds := results.files.get("tables/seconds")) is not None:
        table = Table.of("Seconds, summed over the runs", seconds, ROWS, always)
        yield table.named("seconds").best_in_rows().minor()


def _overall(results: Results) -> Iterator[Table]:
    if (overall := results.files.get("tables/overall")) is None:
        return
    keys = ["model", "optimizer"]
    r2 = [name for name in overall if name.startswith("r2") and name.endswith("_mean")]
    means = {name: name.removesuffix("_mean") for name in ("mse_mean", "nmse_mean", *r2)}
    wanted = ["mse_mean", "mse_sd", "nmse_mean", *r2, "holdout_rmse_at_mean"]
    errors = overall[[*keys, *(name for name in wanted if name in overall)]].rename(columns=means)
    table = Table.of("Errors: the mean over runs, pooled over problems", errors, keys, "optimizer")
    lowest = ["mse", "mse_sd", "nmse", "holdout_rmse_at_mean"]
    yield table.named("overall").best_in_columns(lowest, [means[name] for name in r2]).minor()


def _why_untested(wilcoxon: pd.DataFrame) -> str:
    notes = wilcoxon["note"].unique()
    return str(notes[0]) if len(notes) == 1 else "no test: too few problems differ"


def _rank_tests(results: Results) -> Iterator[Table]:
    friedman, wilcoxon = map(results.files.get, ("tables/friedman", "tables/wilcoxon"))
    if friedman is None or wilcoxon is None:
        return
    compare, first = results.manifest["config"]["compare"], friedman.iloc[0]
    tested = f"chi2 = {number(first['chi2'], 5)}, p = {number(first['p_value'], 3)}"
    problems = counted(first["blocks"], "problem")
    title = f"Ranks by {compare['metric']} on {problems}. Friedman: {first['note'] or tested}."
    ranks = friedman[["optimizer", "mean_rank"]]
    if wilcoxon["p_value"].notna().any():
        control, correction = wilcoxon["control"].iloc[0], compare["correction"].capitalize()
        title += f" Wilcoxon against {control}, adjusted by {correction}."
        if wilcoxon["p_value"].isna().any():
            title += " A pair that ties on too many problems has no test."
        tests = wilcoxon[["optimizer", "wins", "losses", "z", "p_value", "p_adjusted"]]
        ranks = ranks.merge(tests, how="left")
    else:
        title += f" Wilcoxon: {_why_untested(wilcoxon)}."
    yield Table.of(title, ranks, ["optimizer"]).named("ranks").best_in_columns(["mean_rank"])


SECTION = Section("Comparison", tables)
