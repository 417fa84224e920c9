"""Results of format 1, read as the current format. Nothing on disk is changed.

That format kept findings as sentences and knots as numbers, so this is the one place that parses
them. Its findings keep their words; those that decide nothing get the kind of their source.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicalib.base.findings import Finding, Kind
from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY, RUNS
from epicalib.results.manifest import Manifest
from epicalib.results.statements import (
    COORDINATES,
    FINDINGS,
    QUANTITIES,
    Placed,
    findings_table,
    keyed,
)
from epicalib.results.strata import with_stratum, without_stratum
from epicalib.results.summary import PARAMETER, best_runs, grouped

Files = dict[str, pd.DataFrame]

_RT = ["date", "rt", "lower", "upper", "growth_rate", "growth_lower", "growth_upper"]
_SENTENCES: dict[Kind, str] = {
    "on_zero": r"(?P<names>.*) sits? on (its|their) (lower|upper) bound of 0",
    "on_bound": r"(?P<names>.*) sits? on (its|their) (lower|upper) bound of .*",
    "not_identifiable": r"the data do not pin down (?P<names>.*) \(not identifiable from .*",
    "trade_off": r"(the values of )?(?P<names>.*) trade off: .*",
    "poor_fit": r"the fit to .* is (worse than|poor).*",
    "too_few_observations": r"only \S+ observations? for .*",
    "unmixed": r"the chains have not mixed .*",
}
_COLUMNS: list[tuple[str, str, Kind, str]] = [  # a file, its column, a kind and an opening
    ("intervals", "warnings", "intervals", ""),
    ("scenario_notes", "faults", "unsolvable", "in the scenario {scenario}, "),
    ("scenario_notes", "doubt", "no_interval", "the scenarios have no interval, as "),
    ("scenario_notes", "caveats", "intervals", ""),
    ("scenario_notes", "assumes", "held_value", "in the scenarios, "),
    ("sensitivity_outputs", "warnings", "sensitivity", "sensitivity: "),
    ("equilibrium_notes", "warnings", "equilibria", "equilibria: "),
]


def migrated_manifest(manifest: Manifest) -> Manifest:
    """Return it with the keys that the first folders lack, and its warnings as findings."""
    empty = dict.fromkeys(KEY[:3], "")
    findings = [{"kind": "input", "text": text} | empty for text in manifest.get("warnings", ())]
    return {"written": [], "source": None, "findings": findings} | manifest


def migrated_batches(stored: Files) -> Files:
    """Return the stored tables with the intervals of Rt and of what varies beside their values."""
    stored = dict(stored)
    if "step_days" in stored.get(RUNS, ()):
        stored[RUNS] = stored[RUNS].fillna({"step_days": 1}).astype({"step_days": int})
    if {"_rt", RUNS} <= stored.keys():  # a forecast's own, under the keys of its series alone
        series = KEY[: KEY.index("segmentation")]
        rows = stored["_rt"].drop(columns=KEY[len(series) :])
        stored["rt"] = stored[RUNS][KEY].drop_duplicates().merge(rows, on=series)
    if "_rt_ends" in stored:
        stored["rt"] = stored["rt"].merge(stored["_rt_ends"], "left", [*KEY, "date"])[KEY + _RT]
    for name, value, on in ("rt", "rt", ["date"]), ("varying", "value", ["date", "parameter"]):
        if name in stored and (ends := stored.get(f"_{name}_intervals")) is not None:
            own, values = stored[name][[*KEY, *on]].merge(ends, "left"), stored[name][value]
            values = own["median"].fillna(values) if "samples" in stored else values
            stored[name] = stored[name].assign(**{value: values}, **own[["lower", "upper"]])
    return stored


def migrated_files(files: Files, manifest: Manifest) -> Files:
    """Return the result files with the tables of findings, coordinates and quantities."""
    plain = {name: without_stratum(table) for name, table in files.items()}
    models = {(model["model"], model["dataset"]): model for model in manifest["models"]}
    best = best_runs(files[RUNS], KEY)
    fits = {keys_of(own.head(1))[0]: own for _, own in grouped(plain.get("fit", best[:0]), KEY)}
    coordinates, kinds, findings = [], [], list[Placed]()
    for key, (_, run) in zip(keys_of(best), best.iterrows(), strict=True):
        model, fit = models[key.model, key.dataset], fits.get(key)
        own = [*_coordinates(model, run, fit, manifest["config"]["holdout"])]
        coordinates += [(key, *row) for row in own]
        findings += [(key, _parsed(text, "run", own)) for text in _sentences(run["warnings"])]
        for label, rows in fit.groupby("quantity", sort=False) if fit is not None else ():
            kinds.append((key, label, _kind(manifest, model, label, rows["observed"].dropna())))
    model_has_data = all(model["observe"] for model in models.values())
    for name, column, kind, opening in _COLUMNS:
        table = files.get(name, best[:0])
        for key, (_, row) in zip(keys_of(table), table.iterrows(), strict=True):
            texts = _sentences(row[column]) if model_has_data or column != "doubt" else ()
            findings += [(key, _parsed(t, kind, []).after(opening.format_map(row))) for t in texts]
    added = {
        FINDINGS: findings_table(findings),
        COORDINATES: keyed(coordinates, ["name", "parameter", "stratum", "knot", "date"]),
        QUANTITIES: keyed(kinds, ["quantity", "kind"]),
    }
    if "rt" in files:
        added["rt"] = files["rt"].reindex(columns=[*KEY, *_RT])
    if (data := files.get("forecast_data")) is not None:
        by_target = added[QUANTITIES].drop_duplicates("quantity").set_index("quantity")["kind"]
        added["forecast_data"] = data.assign(maximum=np.nan, kind=data["target"].map(by_target))
    return files | {name: with_stratum(table, manifest["config"]) for name, table in added.items()}


def _sentences(cell: str) -> list[str]:
    return [text for text in re.split("; |\n", cell) if text]


def _parsed(text: str, otherwise: Kind, coordinates: list[tuple[Any, ...]]) -> Finding:
    """Where a sentence cuts its list short, it is taken to mean all that the list may have held."""
    for kind, pattern in _SENTENCES.items():
        if match := re.fullmatch(pattern, text):
            who = match.groupdict().get("names") or ""
            is_cut = re.search(r" and \d+ more$", who)

            def is_listed(name: str, who: str = who) -> bool:
                return bool(re.search(rf"(^|, |values of ){re.escape(name)}($|, | and \d)", who))

            named = [
                name
                for name, parameter, stratum, _, _ in coordinates
                if is_listed(name)
                or is_listed(whole := parameter + f"[{stratum}]" * bool(stratum))
                or (is_cut and (kind == "not_identifiable" or who.startswith(f"{whole}[")))
            ]
            return Finding(kind, text, parameters=tuple(named))
    return Finding(otherwise, text)


def _coordinates(
    model: Mapping[str, Any], run: pd.Series, fit: pd.DataFrame | None, holdout: int
) -> Iterator[tuple[str, ...]]:
    names = [c.removeprefix(PARAMETER) for c in run.dropna().index if c.startswith(PARAMETER)]
    last = run["end"] if fit is None else fit["date"].unique()[-holdout - 1]
    for name in names:
        whole = name if name in model["parameters"] else name.rpartition("[")[0] or name
        stratum = next((s for s in model.get("strata", ()) if whole.endswith(f"[{s}]")), "")
        parameter, knot, date = whole.removesuffix(f"[{stratum}]"), "", ""
        if vary := model["parameters"].get(whole, {}).get("vary"):
            count = sum(other.startswith(f"{whole}[") for other in names)
            knot = name[len(whole) + 1 : -1]
            date = _knot_dates(vary, str(run["start"]), str(last), count)[int(knot) - 1]
        yield name, parameter, stratum, knot, date


def _knot_dates(vary: Mapping[str, Any], first: str, last: str, count: int) -> list[str]:
    """They are empty where they cannot be told."""
    kind = "datetime64[D]" if "-" in first[1:] else "int64"
    try:
        start, end, *stated = np.array([first, last, *vary.get("at", ())], kind).astype(int)
    except ValueError:
        return [""] * count
    closing = [end] * (vary.get("shape") == "linear" and int(end > start))
    if every := vary.get("every"):
        inner = list(range(start + every, end, every))
    else:  # of the dates before the data, those count that follow the model's beginning
        inner = sorted({each for each in stated if each <= end})
        inner = inner[max(len(inner) - (count - 1 - len(closing)), 0) :]
    dates = np.array([start, *inner, *closing]).astype(kind).astype(str).tolist()
    dates[0] = "" if inner and inner[0] <= start + 1 else dates[0]
    return dates if len(dates) == count else [""] * count


def _kind(manifest: Manifest, model: Mapping[str, Any], label: str, values: pd.Series) -> str:
    """Rising counts are no total if people move on from what they count, as from a hospital."""
    formulas = {entry.get("name", entry["data"]): entry["model"] for entry in model["observe"]}
    formula = formulas.get(label) or formulas.get(label.rpartition("[")[0], "")
    if tally := re.search(r"\b(new)\(", formula) or re.search(r"\b(total|cumsum)\(", formula):
        return "new" if tally[1] == "new" else "cumulative"
    written: Manifest = next((w for w in manifest["written"] if w["model"] == model["model"]), {})
    counted, flows = re.findall(r"\w+", formula), (written.get("flows") or {}).values()
    drains = any(f["from"] in counted and f["to"] not in (None, *counted) for f in flows)
    steps = values.diff()
    rises = -steps.clip(upper=0).sum() < 0.05 * steps.sum()
    return "cumulative" if rises and not (drains and "-" not in formula) else "current"
