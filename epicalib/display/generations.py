"""What a model's R0 counts, with its formulas, from the manifest's description of the model."""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from epicalib.base.errors import InputError, listed
from epicalib.display.setup import Described
from epicalib.expressions import ZERO, parse, show
from epicalib.models import ModelSettings, build_model
from epicalib.models.seasons import frequencies
from epicalib.series.quantities import DATA_FUNCTIONS

if TYPE_CHECKING:
    from epicalib.models.derivation import Derivation

_STATED = ("infected", "infections", "define", "flows", "equations")


class Generations(NamedTuple):
    notes: dict[str, str]  # by heading
    derivation: "Derivation | None" = None


def generations(model: Described, written: Described) -> Generations:
    """Return nothing without infected, for a stated R0, or for one that an older rule gave."""
    if not written.get("all_infected") or written.get("r0"):
        return Generations({})
    try:
        return _generations(json.dumps([model, written]))
    except InputError:  # a start that, written out, is past the limits of a formula
        return Generations({})


def lines(model: Described, written: Described) -> Iterator[tuple[str, str]]:
    """Yield each heading with its text."""
    notes, found = generations(model, written)
    yield from notes.items()
    if found and found.state:
        values = ", ".join(f"{name} = {show(value)}" for name, value in found.state.items())
        yield "disease-free state", values
    for name, rows in (("F", found.f), ("V", found.v)) if found and found.f else ():
        matrix = "; ".join(", ".join(map(show, row)) for row in rows)
        yield f"{name}, over {', '.join(found.compartments if found else ())}", f"[{matrix}]"
    if found and found.r0:
        yield "R0", show(found.r0)


@lru_cache(maxsize=8)
def _generations(descriptions: str) -> Generations:
    described, written = json.loads(descriptions)
    stated = {key: written[key] for key in _STATED if written.get(key)}
    model = build_model(ModelSettings(compartments=[*described["equations"]], **stated))
    structure = model.structure
    added = [name for name in structure.infected if name not in model.infected]
    notes = {
        "infected": ", ".join(model.infected)
        + f", and through them {listed(added, 12)}" * bool(added),
        "new infections": listed(dict.fromkeys(map(str, structure.infections)), 12) or "none",
    }
    if frequencies(structure):
        notes["R0"] = "the threshold of F and V over a whole period"
    if "strata" in described or not structure.infections:
        return Generations(notes)
    from epicalib.models.derivation import derive

    functions = {"first": 1, "date": 1} | DATA_FUNCTIONS
    initial = {name: parse(text, functions) for name, text in described["initial"].items()}
    zeros = [name for name, given in described["parameters"].items() if given.get("value") == 0]
    return Generations(
        notes, derive(model, dict.fromkeys(model.compartments, ZERO) | initial, zeros)
    )
