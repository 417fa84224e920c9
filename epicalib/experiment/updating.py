"""New data or a new release: say what changed, and put the folder's earlier results aside."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from epicalib.analyses import offered
from epicalib.analyses.reading import read_results
from epicalib.analyses.stage import Stage
from epicalib.base.errors import counted, listed
from epicalib.experiment.grid import Experiment
from epicalib.problems.posing import observations
from epicalib.results.archive import ARCHIVE
from epicalib.results.assemble import Stored
from epicalib.results.manifest import Manifest, read_manifest
from epicalib.results.reading import read_files
from epicalib.results.statements import ANSWERS
from epicalib.results.store import Store
from epicalib.results.strata import without_stratum

log = logging.getLogger(__name__)

_ROW = ["group", "quantity", "date"]


def archive_if_outdated(
    experiment: Experiment, store: Store, manifest: Manifest, update: bool
) -> list[str]:
    """Archive another release's results and, to `update`, those of another config or other data.

    Returns what the user is to be told.
    """
    if not (store.holds_runs and store.manifest):
        return []
    was, now = (each["versions"]["epicalib"] for each in (store.manifest, manifest))
    if was != now:
        said = [f"The results were made by epicalib {was}, so {now} computes them afresh."]
    elif not update:
        return []
    elif changes := store.changes(manifest):
        said = [f"Changed: {listed(changes)}."]
    else:
        return ["The data and the config are as before, so nothing is archived."]
    old, label = read_results(store.folder).files.get("fit"), "earlier"
    if old is not None:
        old = without_stratum(old).dropna(subset="observed").drop_duplicates(_ROW)
        if was == now:
            said += _differences(old[[*_ROW, "observed"]], _observed(experiment))
        label = max(old["date"], key=lambda date: (len(date), date))
    return [*said, f"The earlier results are in {store.archive(label)}"]


def newest_archive(store: Store) -> tuple[Stored, Manifest, Path] | None:
    if not (name := store.manifest.get("previous")):
        return None
    folder = store.folder / ARCHIVE / name
    manifest, stored = read_manifest(folder), Stored.read(folder)
    if manifest is None or stored.plan is None or stored.damaged:
        log.warning("%s is missing or damaged, so what it forecast is not scored.", folder)
        return None
    return stored, manifest, folder


def stages_from_archive(
    experiment: Experiment, stored: Stored, manifest: Manifest, folder: Path
) -> list[Stage]:
    """The work of the analyses that build on the newest archive."""
    tables = stored.tables() | read_files(folder, manifest, [f"{ANSWERS}.csv"])[0]
    makers = offered("earlier", "stages")
    return [stage for make in makers for stage in make(experiment, tables, manifest["config"])]


def _observed(experiment: Experiment) -> pd.DataFrame:
    pieces = []
    for study in experiment.as_fitted.values():
        values = observations(study.calibration, study.series, study.series)
        row, quantity = np.nonzero(~np.isnan(values))
        columns = np.array(study.calibration.labels)[quantity], np.array(study.series.dates)[row]
        rows = dict(zip(_ROW, (study.key.group, *columns), strict=True))
        pieces.append(pd.DataFrame(rows | {"observed": values[row, quantity]}))
    return pd.concat(pieces).drop_duplicates(_ROW)


def _differences(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    """Of the values that are fitted, and so after cleaning."""
    rows = old.merge(new, "outer", _ROW, suffixes=("_was", ""))
    was, now = rows["observed_was"], rows["observed"]
    revised = rows[was.notna() & now.notna() & ~np.isclose(was, now, rtol=1e-9, atol=0)]
    for word, own in ("New", rows[was.isna()]), ("Removed", rows[now.isna()]), ("Revised", revised):
        if len(own):
            dates = sorted(own["date"].unique(), key=lambda date: (len(date), date))
            when = (
                listed(dates)
                if len(dates) <= 5
                else f"{len(dates)} dates from {dates[0]} to {dates[-1]}"
            )
            yield f"{word}: {counted(len(own), 'value')}, on {when}."
        elif word != "Removed":
            yield f"{word}: no value."
    largest = (revised["observed"] - revised["observed_was"]).abs().nlargest(5).index
    for row in revised.loc[largest].itertuples():
        place = f" in {row.group}" * bool(row.group)
        change = f"{row.observed_was:,.10g} is now {row.observed:,.10g}"
        yield f"  {row.date}, {row.quantity}{place}: {change}"
