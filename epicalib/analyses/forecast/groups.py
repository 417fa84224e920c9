"""What a dataset's groups are, and whether they are parts that may be added up."""

from functools import partial

import numpy as np

from epicalib.analyses.forecast.stored import GROUPS
from epicalib.analyses.grid import Grid, Study
from epicalib.analyses.stage import Independent, Stage, Work
from epicalib.results.keys import Unit
from epicalib.series.quantities import quantity_values
from epicalib.series.reader.totals import find_totals
from epicalib.series.survey.meanings import names_measure, says

# By the words of the column's header. The first that fits counts, so "case state" is no place.
_NOUNS = {
    "diseases": r"diseases?\b|pathogen|virus|agent\b|condition|illness|krankheit|erreger|maladie"
    r"|enfermedad|evento|doen[cç]a|agravo|malatti",
    "series": r"variant|lineage|strain|(sub|sero)?type|measure|indicator|metric|variable|outcome"
    r"|status|source|cases?\b|level",
    "groups": r"age|alter|edad|idade|eta\b|sex|gender|geschlecht|sesso",
    "places": r"location|place|site|area|zone|geo|regi|district|distrit|state|estado|stato|uf\b"
    r"|provin|count(y|ies|ry|ries)|nation|pa[iy]s|land\b|bundesland|(land)?kreis|[ck]anton|city"
    r"|cidade|ciudad|town|munici|comun|commune|depart|prefect|territor|jurisd|borough|parish"
    r"|division|governorate|oblast|ccaa|ward|hospital|facilit|school|trust|board|fips|iso|nuts",
}


def group_stages(grid: Grid) -> list[Stage]:
    """Store each group's `role`: part, whole for the file's own total, or none."""
    first = grid.studies[0].key._replace(group="")
    studies = [each for each in grid.studies if each.key._replace(group="") == first]
    if len(studies) < 2:
        return []
    noun, wholes, stated = _noun(studies), _wholes(studies), grid.settings.forecast.add_up
    adds_up = noun in ("places", "groups") if stated is None else stated
    work: dict[Unit, Work] = {}
    for key in (study.key._replace(model="") for study in studies):
        role = "whole" if wholes == (key.group,) else "part" * (not wholes)
        row = {"noun": noun, "role": role * adds_up}
        work[Unit.of("groups", key, row)] = partial(dict, {GROUPS: row})
    return [Independent("groups", work)]


def _noun(studies: list[Study]) -> str:
    if any(names_measure(each.key.group) for each in studies):
        return "series"
    header = studies[0].preparation.group or ""
    populations = {each.series.population for each in studies}
    unnamed = "groups" if len(populations) > 1 else "series"
    return next((noun for noun, words in _NOUNS.items() if says(header, words)), unnamed)


def _wholes(studies: list[Study]) -> tuple[str, ...]:
    """Return the groups that hold others, by their names and numbers."""
    formula, series = studies[0].calibration.quantities[0].data, [s.sample.series for s in studies]
    labels = {"group": [each.group for each in series for _ in each.days]}
    counts = np.concatenate([quantity_values(formula, each) for each in series])
    found = find_totals(labels, np.concatenate([each.days for each in series]), counts)
    return found[0].names if found else ()
