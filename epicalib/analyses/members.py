"""The solved compartments and flows that a name in a config stands for."""

from collections.abc import Iterable

from epicalib.models import Model
from epicalib.models.strata import bare, own, plain, stratum_of


def by_stratum(model: Model) -> dict[str, list[str]]:
    """Each compartment as results name it, with its stages: `E[child]` for `E[1][child]`, ..."""
    found: dict[str, list[str]] = {}
    for name in model.compartments:
        stratum = stratum_of(name, model.strata)
        found.setdefault(own(bare(name), stratum) if stratum else bare(name), []).append(name)
    return found


def with_sums(model: Model, names: Iterable[str]) -> dict[str, list[str]]:
    """Each of these names for itself, and without its stratum for those of all strata."""
    found: dict[str, list[str]] = {}
    for name in names:
        for meaning in dict.fromkeys([plain(name, model.strata), name]):
            found.setdefault(meaning, []).append(name)
    return found
