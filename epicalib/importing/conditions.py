"""What differs between a PEtab problem's conditions, as parameters that differ by stratum."""

from collections import Counter
from collections.abc import Mapping, Sequence

from epicalib.expressions import (
    ONE,
    ZERO,
    Call,
    Expr,
    Name,
    Number,
    names,
    substitute,
    within_limits,
)
from epicalib.importing.mathematics import folded
from epicalib.importing.parameters import Setting
from epicalib.importing.system import System
from epicalib.importing.tables import Row

Choice = Mapping[str, Expr]  # a value for each condition
Each = dict[str, Setting]  # the same, as a config writes it


class Conditions:
    """It changes the system so that one model serves them all."""

    def __init__(self, system: System, settings: Mapping[str, Setting]) -> None:
        self._system, self._settings = system, settings
        self._choices: dict[str, Choice] = {}

    def chosen(self, wanted: str, choice: Choice) -> Expr:
        """What stands for these values: the one that all share, or else a new name."""
        if len(distinct := set(choice.values())) == 1:
            return distinct.pop()
        name = self._system.new_name(wanted)
        self._choices[name] = choice
        return Name(name)

    def values_in(self, condition: str) -> dict[str, Expr]:
        """Return what the names that differ by condition stand for in this one."""
        return {name: choice[condition] for name, choice in self._choices.items()}

    def apply(self, rows: Mapping[str, Row]) -> None:
        """An empty cell keeps the model's value."""
        system = self._system
        targets = {column: row for row in rows.values() for column in row.cells}
        targets = {
            c: row for c, row in targets.items() if c not in ("conditionId", "conditionName")
        }
        for target, row in targets.items():
            if target in system.rules or target in system.reactions:
                raise row.error("is set by a rule of the model too. Keep one of the two.", target)
            choice = {name: self._cell(each, target, targets) for name, each in rows.items()}
            self._set(target, choice)
        self._resolve_switches()

    def _cell(self, row: Row, target: str, targets: Mapping[str, Row]) -> Expr:
        match row.values(target):
            case () if target in self._system.starts:
                return self._system.starts[target]
            case (Number() as value,):
                return value
            case (Name(name) as value,) if name in self._settings and name not in targets:
                return value
            case (Name(name) as value,) if isinstance(self._system.formula(name), Number):
                if name not in targets:
                    return value
        raise row.error("needs a number, or a parameter of the parameter table. Give one.", target)

    def _set(self, target: str, choice: Choice) -> None:
        system = self._system
        if target in system.states or len(set(choice.values())) == 1:
            system.starts[target] = self.chosen(f"initial_{target}", choice)
        else:
            system.rules.pop(target, None)
            system.starts.pop(target, None)
            self._choices[target] = choice

    def _resolve_switches(self) -> None:
        """A formula that picks one of several values by switches of 0 and 1 becomes that choice."""
        system = self._system
        switches = {n: c for n, c in self._choices.items() if set(c.values()) == {ZERO, ONE}}
        for name, formula in (system.rules | system.starts).items():
            used = [each for each in names(formula) if each in switches]
            if not used or isinstance(formula, Name):
                continue
            choice = {
                condition: folded(substitute(formula, {n: switches[n][condition] for n in used}))
                for condition in switches[used[0]]
            }
            if all(self._setting(value) for value in choice.values()):
                system.rules.pop(name, None)
                self._set(name, choice)

    def _setting(self, value: Expr) -> Setting | None:
        """That of a number or of a plain parameter, with the parameter's name in its comment."""
        if isinstance(value, Number):
            return Setting(value.value)
        if not isinstance(value, Name):
            return None
        if own := self._settings.get(value.name):
            return Setting(own.value, ", ".join(filter(None, [value.name, own.comment])))
        formula = self._system.formula(value.name)
        return Setting(formula.value, value.name) if isinstance(formula, Number) else None

    def reached(self, observed: Sequence[Expr]) -> list[str]:
        """Every name that the states or the observables depend on, in any condition."""
        return self._direct(observed)[0]

    def _direct(self, observed: Sequence[Expr]) -> tuple[list[str], Counter[str]]:
        """Those names, and in how many places each stands. All formulas count as one place."""
        system, seen = self._system, dict[str, Choice]()
        exprs, places = [*system.dynamics, *observed], Counter[str]()
        while True:
            found = system.reached(exprs)
            if not (
                new := {n: self._choices[n] for n in found if n in self._choices.keys() - seen}
            ):
                return list(dict.fromkeys([*found, *places])), places + Counter(found)
            seen |= new
            for value in (value for choice in new.values() for value in choice.values()):
                if isinstance(value, Name) and self._setting(value):
                    places[value.name] += 1
                else:
                    exprs.append(value)

    def as_parameters(self, observed: Sequence[Expr]) -> dict[str, Each]:
        """Each choice becomes a parameter with `each`, unless that would estimate one value twice.

        It is then a formula that picks by parameters of 0 and 1.
        """
        (reached, places), found = self._direct(observed), dict[str, Each]()

        def is_own(value: Expr) -> bool:
            setting = self._setting(value)
            return bool(setting and (setting.is_fixed or places[names(value)[0]] == 1))

        for name in filter(self._choices.__contains__, reached):
            choice = self._choices[name]
            if all(map(is_own, choice.values())):
                found[name] = {c: s for c, value in choice.items() if (s := self._setting(value))}
                continue
            *others, formula = dict.fromkeys(choice.values())
            for number, value in reversed(list(enumerate(others, 1))):
                label = value.name if isinstance(value, Name) else f"choice_{number}"
                switch = self._system.new_name(f"{name}_is_{label}")
                found[switch] = {c: Setting(float(own == value)) for c, own in choice.items()}
                formula = within_limits(Call("where", (Name(switch), value, formula)))
            self._system.starts[name] = formula
        return found
