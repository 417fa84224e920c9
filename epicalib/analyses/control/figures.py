"""The levers over time, and the curves with and without them."""

from collections.abc import Iterator

import pandas as pd

from epicalib.analyses.control.section import HEADING, with_plans
from epicalib.analyses.control.tables import CURVES, NOTES, PLANS
from epicalib.analyses.scenarios.figures import compared, style_of
from epicalib.base.settings import ALL
from epicalib.display.chart import Chart
from epicalib.display.names import name_of
from epicalib.display.selection import SERIES, leading_fits, rows_of
from epicalib.display.sheet import Sheet, days
from epicalib.display.symbols import parameter_label
from epicalib.results.reading import Results


def _titles(results: Results) -> dict[str, str]:
    """Return each strategy's title, in the order of their colours."""
    levers = results.manifest["config"]["control"]["levers"]
    whole = "all levers" if len(levers) > 1 else "the plan"
    names = {name: name + " alone" * (name in levers) for name in results[PLANS]["strategy"]}
    return {"baseline": "doing nothing", ALL: whole} | {n: names[n] for n in names if n != ALL}


def levers(results: Results) -> Iterator[Chart]:
    if not len(rows := rows_of(results, PLANS, with_plans(results, leading_fits(results)))):
        return
    titles, sheet = _titles(results), Sheet(rows, ["model", *SERIES, "lever"])
    for axes, panel in sheet:
        name, last = panel["lever"].iloc[0], rows_of(results, NOTES, panel.head(1))["until"]
        for strategy, own in panel.groupby("strategy", sort=False):
            edges = days(pd.concat([own["date"], last])) - ([1] * len(own) + [0])
            style = style_of([*titles].index(strategy))
            values = [*own["value"], own["value"].iloc[-1]]
            axes.step(edges, values, where="post", label=titles[strategy], **style)
        low, high = results.manifest["config"]["control"]["levers"][name]
        axes.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))
        sheet.over_time(axes, panel["date"], parameter_label(name))
    yield sheet.chart("levers", "Levers", "The best course of each, within its range.", ["lever"])


def outcomes(results: Results) -> Iterator[Chart]:
    if not len(rows := rows_of(results, CURVES, with_plans(results, leading_fits(results)))):
        return
    rows = rows.assign(strategy=rows["strategy"].map(_titles(results)))
    sheet = Sheet(rows, ["model", *SERIES, "quantity"])
    for axes, panel in sheet:
        compared(axes, panel, "strategy")
        name, daily = panel["quantity"].iloc[0], rows_of(results, NOTES, panel.head(1))["daily"]
        sheet.over_time(axes, panel["date"], name_of(results, name) + " a day" * (name in {*daily}))
    caption = "The model with each strategy's plan, and without any."
    yield sheet.chart("control", "With and without the plan", caption, ["quantity"])


PAGE = {HEADING: [levers, outcomes]}
