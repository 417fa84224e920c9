"""An experiment's tables, as the terminal shows them."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd

from epicalib.base.errors import counted
from epicalib.report.plain import number, paragraph, table
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import PARAMETER, best_runs, parameter_columns
from epicalib.results.tables import ROWS

_MOST_WARNINGS = 8


def tables_text(results: Results) -> str:
    runs = results.runs
    constant = [name for name in KEY if runs[name].nunique(dropna=False) == 1]
    shared = [str(runs[name].iloc[0]) for name in ("model", "dataset", "group") if name in constant]
    heading = ", ".join([counted(len(runs), "run"), *filter(None, shared)])
    sections = [paragraph(f"== {results.name} ({heading}) ==")]
    if len(runs):
        for section in (_losses, _overall, _rank_tests, _recovery, _estimates):
            sections += section(results)
    return "\n\n".join(sections)


def run_warnings(results: Results) -> list[str]:
    """What the best fit of each problem warns of, the commonest first."""
    if not len(results.runs):
        return []
    best = best_runs(results.runs, PROBLEM)
    counts = Counter(text for cell in best["warnings"] for text in cell.split("; ") if text)
    found = [
        text if len(best) == 1 else f"{text} (in {count} of {len(best)} best fits)"
        for text, count in counts.most_common(_MOST_WARNINGS)
    ]
    if len(counts) > _MOST_WARNINGS:
        found.append(f"{len(counts) - _MOST_WARNINGS} more warnings are in runs.csv")
    if unsolved := int((results.runs["status"] != "ok").sum()):
        found.append(f"{counted(unsolved, 'run')} failed or diverged; runs.csv says why")
    return found


def titled(title: str, frame: pd.DataFrame, keys: list[str], always: str | None = None) -> str:
    """A table without the key columns that tell no rows apart, unless one is named `always`."""
    labels = [name for name in keys if frame[name].nunique(dropna=False) > 1 or name == always]
    shown = frame.drop(columns=[name for name in keys if name not in labels])
    return f"{paragraph(title)}\n{table(shown, labels)}"


def _losses(results: Results) -> Iterator[str]:
    runs, loss = results.runs, results.manifest["config"]["loss"]
    over = [f"{name}s" for name in ("segment", "replicate") if runs[name].nunique() > 1]
    averaged = f", averaged over the {' and '.join(over)}" if over else ""
    several = runs["run"].nunique() > 1
    for kind in ("best", "mean", "worst") if several else ("best",):
        if (frame := results.files.get(f"tables/{kind}_loss")) is not None:
            title = f"{kind.capitalize()} loss ({loss}) of the runs{averaged}"
            yield titled(title, frame, ROWS, always="segmentation")
    if several and (seconds := results.files.get("tables/seconds")) is not None:
        yield titled("Seconds, summed over the runs", seconds, ROWS, always="segmentation")


def _overall(results: Results) -> Iterator[str]:
    overall = results.files.get("tables/overall")
    if overall is None or results.runs["run"].nunique() == 1:
        return
    keys = ["model", "optimizer"]
    r2 = [name for name in overall if name.startswith("r2") and name.endswith("_mean")]
    wanted = ["mse_mean", "mse_sd", "nmse_mean", *r2, "holdout_rmse_at_mean"]
    errors = overall[[*keys, *(name for name in wanted if name in overall)]]
    errors = errors.rename(
        columns=lambda name: name if "_at_" in name else name.removesuffix("_mean")
    )
    yield titled("Errors: the mean over runs, pooled over problems", errors, keys, "optimizer")


def _rank_tests(results: Results) -> Iterator[str]:
    friedman, wilcoxon = map(results.files.get, ("tables/friedman", "tables/wilcoxon"))
    if friedman is None or wilcoxon is None:
        return
    compare, first = results.manifest["config"]["compare"], friedman.iloc[0]
    verdict = (
        first["note"] or f"chi2 = {number(first['chi2'], 5)}, p = {number(first['p_value'], 3)}"
    )
    problems = counted(first["blocks"], "problem")
    title = f"Ranks by {compare['metric']} on {problems}. Friedman: {verdict}."
    ranks = friedman[["optimizer", "mean_rank"]]
    if wilcoxon["p_value"].notna().any():
        title += (
            f" Wilcoxon against {wilcoxon['control'].iloc[0]}, adjusted by "
            f"{compare['correction'].capitalize()}; there is no test where under 5 problems differ."
        )
        tests = wilcoxon[["optimizer", "wins", "losses", "z", "p_value", "p_adjusted"]]
        ranks = ranks.merge(tests, how="left")
    else:
        title += f" Wilcoxon: {wilcoxon['note'].iloc[0]}."
    yield titled(title, ranks, ["optimizer"])


def _recovery(results: Results) -> Iterator[str]:
    if (recovery := results.files.get("tables/recovery")) is not None:
        keys = ["model", "dataset", "noise", "segmentation", "optimizer", "parameter"]
        yield titled("Recovery of the true parameters", recovery, keys, always="parameter")


def _estimates(results: Results) -> Iterator[str]:
    best = best_runs(results.runs, PROBLEM)
    if not len(best) or best["replicate"].nunique() > 1:
        return
    parameters = [name for name in parameter_columns(best) if "[" not in name]
    segmented = best["segment"].nunique() > 1
    keys = [name for name in PROBLEM if name != "segment"] + (["start"] if segmented else [])
    scores = ["optimizer"] * (results.runs["optimizer"].nunique() > 1) + ["loss", "r2", "r0"]
    frame = best[[*keys, *scores, *parameters]].dropna(axis=1, how="all")
    frame.columns = [
        name.removeprefix(PARAMETER) if name.removeprefix(PARAMETER) not in frame else name
        for name in frame
    ]
    title = "Best fit" if len(best) == 1 else "Best fit of each problem"
    yield titled(title, frame, [name for name in keys if name in frame])
