"""How wide a range of each parameter the data support."""

from collections.abc import Iterator

import pandas as pd

from epicalib.display.dates import as_dates
from epicalib.display.doubts import is_derived
from epicalib.display.knots import by_date, knots_of
from epicalib.display.section import Section
from epicalib.display.selection import best_fits
from epicalib.display.table import Table
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import TRUTH, grouped

_METHODS = {
    "profile": "intervals by profile likelihood",
    "bootstrap": "intervals by parametric bootstrap",
    "mcmc": "credible intervals around the posterior's median",
}
_MOST_KNOTS = 12  # of one parameter, that a posterior's table lists


def tables(results: Results) -> Iterator[Table]:
    if (found := _intervals(results)) is None:
        return
    settings = results.manifest["config"]["uncertainty"]
    title = f"{100 * settings['level']:g}% {_METHODS[settings['method']]}"
    if found["replicate"].nunique() > 1:
        yield _over_replicates(title, found, results.runs).named("intervals")
        return
    keys = [*PROBLEM, "parameter"]
    shown = ["estimate", "lower", "upper", "identifiable"]
    if "rhat" in found:
        found, shown = _without_many_knots(results, found), [*shown, "rhat", "ess"]
        found = found.assign(rhat=found["rhat"].round(3), ess=found["ess"].round())
    ends = {name: as_dates(results, found, found["parameter"], found[name]) for name in shown[:3]}
    found = found.assign(**ends, parameter=by_date(results, found, "parameter"))
    if (found["cut_off"] != "").any():
        title += ". cut_off names the ends that a bound sets, and not the data."
        shown.append("cut_off")
    yield Table.of(title, found[keys + shown], keys, always="parameter").named("intervals")


def _without_many_knots(results: Results, found: pd.DataFrame) -> pd.DataFrame:
    """They are better read by date, in varying.csv."""
    pairs = zip(found["parameter"], knots_of(results, found), strict=True)
    owners = [knots[name].parameter if name in knots else name for name, knots in pairs]
    counts = grouped(found.assign(owner=owners), [*KEY, "owner"])["parameter"].transform("size")
    kept = found[counts <= _MOST_KNOTS]
    return kept if len(kept) else found


def _intervals(results: Results) -> pd.DataFrame | None:
    """Those of each problem's best fit, whichever optimizer found it."""
    if (found := results.files.get("intervals")) is None:
        return None
    best = found[~is_derived(results, found)].merge(best_fits(results)[KEY], on=KEY)
    return best if len(best) else None


def _over_replicates(title: str, found: pd.DataFrame, runs: pd.DataFrame) -> Table:
    truths = runs.drop_duplicates(KEY).melt(
        KEY, [name for name in runs if name.startswith(TRUTH)], "parameter", "truth"
    )
    truths["parameter"] = truths["parameter"].astype(str).str.removeprefix(TRUTH)
    found = found.merge(truths, on=[*KEY, "parameter"], how="left")
    covered = found["truth"].between(found["lower"], found["upper"]).where(found["truth"].notna())
    keys = [*(name for name in PROBLEM if name != "replicate"), "parameter"]
    shares = found.assign(covered=covered.astype(float), closed=found["identifiable"] == "true")
    table = grouped(shares, keys).agg(
        lower=("lower", "median"),
        upper=("upper", "median"),
        identifiable=("closed", "mean"),
        coverage=("covered", "mean"),
    )
    title += ": median ends, and the shares of replicates that are identifiable and hold the truth"
    return Table.of(title, table.reset_index(), keys, always="parameter")


SECTION = Section("What the data support", tables)
