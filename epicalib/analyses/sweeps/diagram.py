"""All branches that a parameter's range holds, with their stability and where that changes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from epicalib.analyses.equilibria.method import equilibria, growth_rates, is_at_rest
from epicalib.analyses.equilibria.system import System
from epicalib.analyses.sweeps.continuation import Branch
from epicalib.base.arrays import Floats
from epicalib.models import Model
from epicalib.models.disease_free import disease_free_state

_SEEDS, _POINTS = 9, 81  # values at which endemic equilibria are sought, and the disease-free one
_HALVINGS = 36
_SAME = 1e-5  # between two points of a branch, or two values as a share of the range

State = tuple[Floats, float]  # the moving compartments, and the parameter


class Curve(NamedTuple):
    is_endemic: bool
    states: Floats  # (points, moving compartments)
    values: Floats
    stable: list[bool]


@dataclass
class Diagram:
    """Of the `swept` names, which take one value together. `step` is that of a discrete model."""

    model: Model
    values: Mapping[str, float]
    start: Mapping[str, float]
    step: float
    swept: Sequence[str]
    bounds: tuple[float, float]
    curves: list[Curve] = field(default_factory=list)
    points: list[tuple[str, float]] = field(default_factory=list)  # each bifurcation's kind, value
    is_whole: bool = True

    def __post_init__(self) -> None:
        self.system = system = System(self.model, self._at(sum(self.bounds) / 2), self.swept)
        self._first = np.array([self.start[name] for name in system.moving])
        size = max(sum(map(abs, self.start.values())), 1e-300)
        of_states, of_lags = system.conservation_laws(size, np.random.default_rng(0))
        self._laws = of_states, of_lags / system.delays
        self._disease_free()
        self._endemic()

    def _at(self, value: float) -> dict[str, float]:
        return {**self.values, **dict.fromkeys(self.swept, float(value))}

    def _growth(self, state: State) -> tuple[Floats, np.ndarray]:
        self.system.set(state[1])
        return growth_rates(self.system, state[0], len(self._laws[0]), self.step)

    def _unstable(self, state: State) -> int:
        return int((self._growth(state)[0] > 0).sum())

    def _free_at(self, values: Floats) -> Floats:
        known = {name: np.full(len(values), v) for name, v in {**self.values, **self.start}.items()}
        state = disease_free_state(self.model.structure, known | dict.fromkeys(self.swept, values))
        return np.column_stack([state[name] + 0 * values for name in self.system.moving])

    def _disease_free(self) -> None:
        values = np.linspace(*self.bounds, _POINTS)
        states, at_rest = self._free_at(values), []
        for x, value in zip(states, values, strict=True):
            self.system.set(value)
            at_rest.append(is_at_rest(self.system, x))
        states, values = states[at_rest], values[at_rest]

        def between(at: int, share: float) -> State:
            value = values[at] + share * (values[at + 1] - values[at])
            return self._free_at(np.array([value]))[0], value

        if len(values) > 1:
            self._add(False, states, values, between)

    def _endemic(self) -> None:
        followed: list[tuple[Branch, Floats]] = []
        low, high = self.bounds
        for value in low + (high - low) * np.linspace(0.01, 0.99, _SEEDS):
            for each in equilibria(self.model, self._at(value), self.start, self.step)[0]:
                x = np.array([each.values[name] for name in self.system.moving])
                if each.is_endemic and not any(_passes(*pair, x, value) for pair in followed):
                    branch = Branch(self.system, self.bounds, self._laws, self._first, x > 0)
                    points, is_whole = branch.through(branch.point(x, value))
                    followed.append((branch, points))
                    self.is_whole &= is_whole
                    self._add(True, *branch.unpacked(points), partial(_between, branch, points))

    def _add(
        self,
        is_endemic: bool,
        states: Floats,
        values: Floats,
        between: Callable[[int, float], State],
    ) -> None:
        """Add a curve. Where its count of growing disturbances changes, it gains that point."""
        counts = [*map(self._unstable, zip(states, values, strict=True))]
        stable = [not count for count in counts]
        for at in np.flatnonzero(np.diff(counts))[::-1].tolist():
            low, high = 0.0, 1.0
            for _ in range(_HALVINGS):
                is_before = self._unstable(between(at, middle := (low + high) / 2)) == counts[at]
                low, high = (middle, high) if is_before else (low, middle)
            x, value = between(at, high)
            near = [between(at, high + shift)[1] - value for shift in (-0.05, 0.05)]
            kind = self._kind((x, value), min(counts[at : at + 2]), near[0] * near[1] > 0)
            if all(abs(value - other) > _SAME * np.ptp(self.bounds) for _, other in self.points):
                self.points.append((kind, value))
            states = np.insert(states, at + 1, [x, x], axis=0)
            values = np.insert(values, at + 1, [value, value])
            stable[at + 1 : at + 1] = stable[at : at + 2]
        self.curves.append(Curve(is_endemic, states, values, stable))

    def _kind(self, state: State, growing: int, turns: bool) -> str:
        rates, eigenvalues = self._growth(state)
        crossing = eigenvalues[growing:][np.abs(rates[growing:]).argmin()]
        if abs(crossing.imag) > max(100 * abs(crossing.real) * (not self.step), 1e-9):
            return "hopf"
        return "flip" if self.step * crossing.real < -1 else "fold" if turns else "transcritical"


def _between(branch: Branch, points: Floats, at: int, share: float) -> State:
    chord = points[at + 1] - points[at]
    y = points[at] + share * chord
    x, values = branch.unpacked(
        (branch.corrected(y, chord / np.linalg.norm(chord)) or (y,))[0][None]
    )
    return x[0], float(values[0])


def _crossings(branch: Branch, points: Floats, share: float) -> Iterator[Floats]:
    gaps = points[:, -1] - share
    for at in np.flatnonzero(gaps[1:] * gaps[:-1] <= 0):
        y = points[at] + (points[at + 1] - points[at]) * gaps[at] / (gaps[at] - gaps[at + 1])
        yield (branch.corrected(y, np.eye(len(y))[-1]) or (y,))[0]


def _passes(branch: Branch, points: Floats, x: Floats, value: float) -> bool:
    if ((x > 0) != branch.filled).any():
        return False
    y = branch.point(x, value)
    return any(np.abs(each - y).max() < _SAME for each in _crossings(branch, points, y[-1]))
