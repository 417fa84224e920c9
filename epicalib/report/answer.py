"""The few sentences with which a report opens."""

from collections.abc import Iterator

import pandas as pd

from epicalib.base.errors import counted, listed
from epicalib.display.increases import increases_r2
from epicalib.display.names import is_plain
from epicalib.display.plain import number
from epicalib.display.selection import leading_fits, shown_fits
from epicalib.report.sections import SECTIONS
from epicalib.report.sections.cautions import applied_remedies
from epicalib.results.keys import PROBLEM
from epicalib.results.model_comparison import MODELS
from epicalib.results.reading import Results
from epicalib.results.summary import baselines
from epicalib.samplers.leave_one_out import RELIABLE

_CLOSE_AIC, _CLOSE_ELPD = 2.0, 4.0
_LEVEL = 0.05


def scope(results: Results) -> str:
    """`sir on pakistan · 7 groups · 2020-03-10 to 2021-11-28 · 1,470 runs`."""
    runs = results.runs
    if not len(runs):
        return "No finished run"
    parts = [f"{listed(runs['model'].unique(), 3)} on {listed(runs['dataset'].unique(), 3)}"]
    parts += [counted(runs["noise"].nunique(), "noise level")] * (runs["noise"].nunique() > 1)
    for name in ("group", "replicate", "segmentation", "optimizer"):
        parts += [counted(runs[name].nunique(), name)] * (runs[name].nunique() > 1)
    if runs["dataset"].nunique() == 1:
        ends = sorted({*runs["start"].astype(str), *runs["end"].astype(str)}, key=_in_time)
        parts.append(f"{'days ' * ends[-1].isdigit()}{ends[0]} to {ends[-1]}")
    return " · ".join([*parts, counted(len(runs), "run")])


def sentences(results: Results) -> list[str]:
    if not len(fits := leading_fits(results)):
        return ["No run has given a fit."]
    if leading := [
        text for s in SECTIONS if s.leads for text in s.sentences(results, fits) if text
    ]:
        return leading + [t for s in SECTIONS if s.is_asked for t in s.sentences(results, fits)]
    fits, choice = _favoured(results, fits)
    topics = sorted(SECTIONS, key=lambda section: (section.trails, not section.is_asked))
    about_fits = [text for section in topics for text in section.sentences(results, fits) if text]
    about_fits += applied_remedies(results, fits)
    about_fits += () if is_plain(results) else _closeness(results, fits)
    if about_fits and results.runs["replicate"].nunique() > 1:
        about_fits = [f"On the first replicate: {' '.join(about_fits)}"]
    return [*_ranks(results), *choice, *_recovery(results), *about_fits]


def _in_time(date: str) -> tuple[int, str]:
    return (int(date), "") if date.lstrip("-").isdigit() else (0, date)


def _favoured(results: Results, fits: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Where models compete for one series, the rest of the answer is about the winner."""
    models = results.files.get(MODELS)
    if models is None or len(models) != len(fits) or models["model"].duplicated().any():
        return fits, []
    if (models["delta_aic"] == 0).sum() > 1:
        return fits, []
    if "elpd_loo" in models and models["delta_elpd"].notna().all():
        first, second = (row for _, row in models.sort_values("delta_elpd").head(2).iterrows())
        gap, error = second["delta_elpd"], second["delta_elpd_se"]
        text, close = "Leave-one-out cross-validation", gap < max(_CLOSE_ELPD, 2 * error)
        rough = ", but a warning calls it unreliable" * int(models["pareto_k"].max() > RELIABLE)
        by = f"{gap:.1f} (standard error {error:.1f}{rough})"
    else:
        first, second = models.iloc[0], models.iloc[1]
        text, close, by = "AIC", second["delta_aic"] < _CLOSE_AIC, f"{second['delta_aic']:.1f}"
    text += f" favours the model {first['model']}, by {by} over "
    text += second["model"] + ", which is too little to choose" * int(close)
    text += f". What follows is about {first['model']}, unless it names another."
    return fits[fits["model"] == first["model"]], [text]


def _recovery(results: Results) -> Iterator[str]:
    if (table := results.files.get("tables/recovery")) is None:
        return
    noise = table["noise"].fillna(0)
    noisiest = table[(noise == noise.max()) & (table["truth"] != 0)]
    shares = (100 * noisiest["rmse"] / noisiest["truth"].abs()).groupby(table["parameter"]).min()
    if len(shares):
        errors = (f"{name} {number(float(f'{share:.2g}'))}%" for name, share in shares.items())
        where = " at the highest noise" * (noise.nunique() > 1)
        where += ", with the best optimizer for each" * (table["optimizer"].nunique() > 1)
        yield f"The estimates miss the true values (RMSE{where}) by: {listed(errors, 8)}."


def _closeness(results: Results, fits: pd.DataFrame) -> Iterator[str]:
    if not len(r2 := fits["r2"].dropna()):
        return
    several = any(m["observe"][1:] or "strata" in m for m in results.manifest["models"])
    of = " for the first observed quantity" * several
    if len(fits) == 1:
        text = f"The best fit has an R² of {_r2(r2.iloc[0])}{of}."
    else:
        differing = [name for name in PROBLEM if fits[name].nunique() > 1]
        kind = differing[0].replace("noise", "noise level") if len(differing) == 1 else "problem"
        which = counted(len(fits), kind)
        if shown_fits(results)["segmentation"].nunique() > 1:
            which += f" in the closest segmentation, {fits['segmentation'].iloc[0]},"
        text = f"The best fits of the {which} have a median R² of {_r2(r2.median())}{of}"
        text += f" (lowest {_r2(r2.min())})."
    if (of_increases := increases_r2(results, fits)) is not None:
        text += f" That is for running totals; for their new counts it is {_r2(of_increases)}."
    if poor := int((r2 < 0).sum()):
        where = "" if len(fits) == 1 else f"In {poor:,} of them, "
        text += f" {where}{'a' if where else 'A'} flat line would come closer to the data."
    yield text


def _r2(value: float) -> str:
    return number(value, 3) if value < 0.9995 else "over 0.999"


def _ranks(results: Results) -> Iterator[str]:
    ranks = results.files.get("tables/friedman")
    if ranks is None or ranks["p_value"].isna().any():
        return
    first = ranks[ranks["mean_rank"] == ranks["mean_rank"].min()]
    p, metric = first["p_value"].iloc[0], results.manifest["config"]["compare"]["metric"]
    verdict = "The ranks differ by more than chance" if p < _LEVEL else "That may be chance"
    yield (
        f"Of {len(ranks)} optimizers, {listed(first['optimizer'])} "
        f"{'ranks' if len(first) == 1 else 'rank'} first by {metric} over "
        f"{counted(first['blocks'].iloc[0], 'problem')}. {verdict} (Friedman's p = {number(p, 2)})."
    )
    for label in first["optimizer"][first["optimizer"].isin(baselines(results.manifest["config"]))]:
        yield f"{label} is a baseline curve that uses no model, and is left out of the best fits."
