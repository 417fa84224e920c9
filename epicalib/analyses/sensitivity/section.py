"""The indices in a table, and the leading parameters in words."""

from collections.abc import Iterator

import pandas as pd

from epicalib.display.doubts import at_the_best_fit
from epicalib.display.plain import day, number
from epicalib.display.section import Section
from epicalib.display.selection import best_fits, naming_columns, rows_of
from epicalib.display.table import Table
from epicalib.results.keys import KEY
from epicalib.results.reading import Results
from epicalib.results.summary import grouped

HEADING = "Sensitivity"
_OUTPUTS = "sensitivity_outputs"
_MOST_SENTENCES = 3


def named(output: str) -> str:
    return "R0" if output.lower() == "r0" else output


def setting(results: Results, rows: pd.DataFrame) -> str:
    """The days and the spread that some rows of indices are for."""
    spans = rows_of(results, _OUTPUTS, rows[KEY])[["from", "until"]].drop_duplicates()
    parts = []
    if len(spans) == 1 and set(map(named, rows["output"])) != {"R0"}:
        parts.append(f"curves from {day(spans['from'].iloc[0])} to {day(spans['until'].iloc[0])}")
    if (rows["method"] != "elasticity").any():
        stated = results.manifest["config"]["sensitivity"]
        own = "its range, or else " * bool(stated.get("ranges"))
        parts.append(f"each parameter within {own}±{100 * stated['spread']:g}% for PRCC and Sobol")
    return "; ".join(parts)


def tables(results: Results) -> Iterator[Table]:
    best = best_fits(results)
    if best["replicate"].nunique() > 1 or not len(rows := rows_of(results, "sensitivity", best)):
        return
    keys = [*naming_columns(best), "output", "parameter"]
    methods = dict(iter(rows.merge(best[[*KEY, "start"]]).groupby("method", sort=False)))
    wide = next(iter(methods.values()))[keys].reset_index(drop=True)
    wide = wide.assign(
        **{name: own["index"].round(4).to_numpy() + 0.0 for name, own in methods.items()}
    )
    if "p_value" in methods.get("prcc", ()):
        wide["p_value"] = [
            "< 0.001" if p < 1e-3 else f"{p:.3f}" for p in methods["prcc"]["p_value"]
        ]
    about = "" if wide["output"].nunique() > 1 else f" of {named(wide['output'].iloc[0])}"
    title = f"Sensitivity{about}" + (f" ({text})" if (text := setting(results, rows)) else "")
    yield Table.of(title, wide, keys, always="parameter").named("sensitivity")


def sentences(results: Results, fits: pd.DataFrame) -> Iterator[str]:
    if len(fits) != 1 or not len(rows := rows_of(results, "sensitivity", fits)):
        return
    for method in ("elasticity", "sobol_total", "prcc"):
        if len(own := rows[rows["method"] == method].dropna(subset="index")):
            texts = [
                _leading(method, one[sizes == sizes.max()].head(3))
                for _, one in list(grouped(own, ["output"]))[:_MOST_SENTENCES]
                if (sizes := one["index"].abs().round(2)).max() > 0
            ]
            yield from texts[:-1]
            yield from (text + at_the_best_fit(results, fits) for text in texts[-1:])
            return


def _leading(method: str, rows: pd.DataFrame) -> str:
    """Return a sentence on the parameters that tie for the largest index."""
    first, index = rows["parameter"].iloc[0], rows["index"].iloc[0]
    size = number(float(f"{abs(index):.2g}"))
    details = {
        "elasticity": f"1% more {first} {'raises' if index > 0 else 'lowers'} it by about {size}%",
        "sobol_total": f"{first} has a part in {min(index, 1):.0%} of its variance",
        "prcc": f"its partial rank correlation with {first} is {index:.2f}",
    }
    who = " and ".join(rows["parameter"])
    return f"{named(rows['output'].iloc[0])} depends most on {who}: {details[method]}."


SECTION = Section(HEADING, tables, sentences)
