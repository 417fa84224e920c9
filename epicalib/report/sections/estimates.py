"""The answer: the best fit's parameters, and how near they come to a known truth."""

import re
from collections.abc import Iterator

import pandas as pd

from epicalib.display.dates import as_dates
from epicalib.display.doubts import doubts_of, r0_is_withheld
from epicalib.display.knots import knots_of
from epicalib.display.plain import day
from epicalib.display.section import Section
from epicalib.display.selection import best_fits, has_data, naming_columns, rows_of
from epicalib.display.setup import loss_title
from epicalib.display.table import Table
from epicalib.models.strata import plain, stratum_of
from epicalib.results.keys import KEY
from epicalib.results.reading import Results
from epicalib.results.summary import PARAMETER, grouped, parameter_columns

_FEW = 12  # rows, which the terminal always has room for
_WHEN = "date "  # the space keeps it apart from any parameter
_WEEKDAY = re.compile(rf"{PARAMETER}weekday\[(.*)\]\[(\w+)\]")


def tables(results: Results) -> Iterator[Table]:
    best = best_fits(results)
    if (recovery := results.files.get("tables/recovery")) is not None:
        keys = ["model", "dataset", "noise", "segmentation", "optimizer", "parameter"]
        table = Table.of("Recovery of the true parameters", recovery, keys, always="parameter")
        yield table.named("recovery").best_in_columns(["rmse", "mae"])
    if not len(best) or best["replicate"].nunique() > 1:
        return
    keys = naming_columns(best)
    if has_data(results):
        yield from _estimates(results, best, keys)
    elif best["r0"].notna().any():
        yield Table.of("R0", best[[*keys, "r0"]], keys).named("estimates")


def _estimates(results: Results, best: pd.DataFrame, keys: list[str]) -> Iterator[Table]:
    compared = results.runs["optimizer"].nunique() > 1
    scores = ["optimizer"] * compared + ["loss", *["loss_se"] * ("loss_se" in best), "r2", "r0"]
    if (medians := _medians(results, best)) is not None:
        best, scores = medians, ["r0"]
    models, columns = results.manifest["models"], parameter_columns(best)
    strata = list(dict.fromkeys(s for m in models for s in m.get("strata", ())))
    stated = {PARAMETER + name for m in models for name in m["parameters"]}
    knots = list({PARAMETER + name: 0 for own in knots_of(results, best) for name in own})
    factors = [match for name in columns if (match := _WEEKDAY.fullmatch(name))]
    owned = [name for name in columns if name in stated and stratum_of(name, strata)]
    hidden = {*knots, *(match[0] for match in factors), *owned}
    short = {name: name.removeprefix(PARAMETER) for name in columns if name not in hidden}
    dated = {name: as_dates(results, best, short[name], best[name]) for name in short}
    shown = best[scores].assign(**dated).dropna(axis=1, how="all")
    shown = shown.rename(columns={k: v for k, v in short.items() if v not in (*keys, *scores)})
    title = "Best fit" if len(best) == 1 else "Best fit of each problem"
    title += f" (loss: {loss_title(results.manifest)})"
    title = title if medians is None else "Posterior medians"
    doubts = [each.open for each in doubts_of(results, best)]
    marks = [
        own + ["r0"] * r0 for own, r0 in zip(doubts, r0_is_withheld(results, best), strict=True)
    ]
    table = Table.of(title, pd.concat([best[keys], shown], axis=1), keys).doubting(marks)
    yield table.named("estimates").minor(medians is not None or (compared and len(best) > _FEW))
    if knots:
        yield _by_date(results, best, keys, doubts)
    if owned:
        yield _by_stratum(results, best, keys, owned, strata, doubts)
    if factors:
        yield _weekdays(best, keys, factors)


def _medians(results: Results, best: pd.DataFrame) -> pd.DataFrame | None:
    """Return the fits with their posterior medians for estimates, if all were sampled."""
    rows = rows_of(results, "intervals", best)
    if "rhat" not in rows or (fits := grouped(rows, KEY)).ngroups < len(best):
        return None
    found = [dict(zip(own["parameter"], own["estimate"], strict=True)) for _, own in fits]
    medians = pd.DataFrame(found, index=best.index)
    names = {name: name.removeprefix(PARAMETER) for name in (*parameter_columns(best), "r0")}
    return best.assign(**{name: medians[own] for name, own in names.items() if own in medians})


def _by_date(
    results: Results, best: pd.DataFrame, keys: list[str], doubts: list[list[str]]
) -> Table:
    rows: dict[tuple[int, str], dict[str, object]] = {}
    marks: dict[tuple[int, str], list[str]] = {}
    words = set()
    for at, (known, own) in enumerate(zip(knots_of(results, best), doubts, strict=True)):
        fit = best.iloc[at]
        for name, knot in known.items():
            when = day(knot.date) or "the start"
            rows.setdefault((at, when), {**fit[keys], _WHEN: when})[knot.parameter] = fit[
                PARAMETER + name
            ]
            marks.setdefault((at, when), []).extend([knot.parameter] * (name in own))
            words.add("on" if knot.shape == "linear" else "from")
    order = sorted(rows, key=lambda each: (each[0], each[1] != "the start", len(each[1]), each[1]))
    frame = pd.DataFrame([rows[each] for each in order])
    title = f"Values that change, {' or '.join(sorted(words))} each date"
    table = Table.of(title, frame, [*keys, _WHEN], _WHEN).doubting([marks[each] for each in order])
    return table.named("knots").minor(len(frame) > _FEW)


def _by_stratum(
    results: Results,
    best: pd.DataFrame,
    keys: list[str],
    owned: list[str],
    strata: list[str],
    doubts: list[list[str]],
) -> Table:
    def columns(stratum: str) -> dict[str, pd.Series]:
        names = [name.removeprefix(PARAMETER) for name in owned if stratum_of(name, [stratum])]
        return {plain(n, [stratum]): as_dates(results, best, n, best[PARAMETER + n]) for n in names}

    rows = pd.concat(best[keys].assign(stratum=s, **own) for s in strata if (own := columns(s)))
    rows = rows.sort_index(kind="stable")
    marks = [
        [plain(name, [stratum]) for name in doubts[best.index.get_loc(fit)]]
        for fit, stratum in rows["stratum"].items()
    ]
    title = "Each stratum's own estimates"
    table = Table.of(title, rows.reset_index(drop=True), [*keys, "stratum"], always="stratum")
    return table.doubting(marks).named("strata")


def _weekdays(best: pd.DataFrame, keys: list[str], factors: list[re.Match[str]]) -> Table:
    weeks = [
        best[keys].assign(data=side, **{m[2]: best[m[0]].round(3) for m in factors if m[1] == side})
        for side in dict.fromkeys(match[1] for match in factors)
    ]
    rows = pd.concat(weeks, ignore_index=True).dropna(subset="mon")
    title = "Weekday factors: what is reported on each day, over the week's mean"
    return Table.of(title, rows, [*keys, "data"], always="data").named("weekdays").minor()


SECTION = Section("Fit and estimates", tables)
