"""The strata of a config, from its own list or from its data's groups."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from epicalib.base.errors import InputError, KeyPath, under
from epicalib.base.settings import ALL
from epicalib.config.matrices import check_names, matrix_warnings, read_matrix
from epicalib.config.reading import Config
from epicalib.models.strata import own
from epicalib.problems.calibration import Calibration
from epicalib.problems.formulate import Tables, finished
from epicalib.problems.strata import Strata
from epicalib.series import Series
from epicalib.series.joining import joined


class Stratified(NamedTuple):
    calibrations: dict[str, Calibration]
    series: Sequence[Series]
    notes: list[str]


def matrices_of(config: Config) -> Tables | None:
    """None where there are no strata."""
    if config.settings.strata is None:
        if config.settings.matrices:
            raise InputError("needs strata. Add strata: groups, or remove it.", ("matrices",))
        return None
    found = {}
    for name, given in config.settings.matrices.items():
        with under("matrices", name):
            found[name] = read_matrix(given, config.folder)
    return found


def with_strata(
    config: Config, index: int, calibrations: dict[str, Calibration], groups: Sequence[Series] = ()
) -> Stratified:
    """The calibrations of a dataset entry, finished, and its groups as they are to be fitted.

    Without `groups`, as for simulated data, the entry's populations name them.
    """
    stated = config.settings.strata
    if stated is None:
        return Stratified(calibrations, groups, [])
    key: KeyPath = ("dataset", index, "group")
    people: Mapping[str, float | None]
    if stated != "groups":
        people, key = stated.population, ("strata", "population")
    elif groups:
        people = {each.group: each.population for each in groups if each.group not in ("", ALL)}
        _refuse_one_population(config, index)
    else:
        listed = config.settings.dataset[index].population
        people = listed if isinstance(listed, dict) else {}
    _check(people, key)
    strata, notes = Strata(people, are_groups=stated == "groups"), list[str]()
    for written in calibrations.values():
        check_names(written.matrices, list(people))
        notes += matrix_warnings(written, people)
    if groups and strata.are_groups:
        with under("dataset", index):
            groups = [joined(groups, own, ALL)]
    return Stratified({n: finished(c, strata) for n, c in calibrations.items()}, groups, notes)


def _refuse_one_population(config: Config, index: int) -> None:
    if isinstance(config.settings.dataset[index].population, float) and config.settings.matrices:
        raise InputError(
            "is one number, which each stratum would take as its own. Give one for each, as in "
            "{child: 2e5, adult: 8e5}, or name a column.",
            ("dataset", index, "population"),
        )


def _check(people: Mapping[str, float | None], key: KeyPath) -> None:
    if not people:
        raise InputError(
            "strata: groups needs data with groups. Name their column here, or list the strata as "
            "strata: {population: {NAME: NUMBER, ...}}.",
            key,
        )
    for name in people:
        if name == ALL or not name or "[" in name:
            raise InputError(
                f"{name!r} cannot name a stratum: {ALL} means their sum, and [ starts a stratum's "
                "name. Rename it.",
                key,
            )
