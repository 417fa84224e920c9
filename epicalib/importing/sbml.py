"""An SBML model's mathematics (Hucka et al., "The Systems Biology Markup Language (SBML): Language
Specification for Level 3 Version 2 Core", section 4.11)."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import libsbml

from epicalib.base import limits
from epicalib.base.errors import InputError
from epicalib.expressions import ONE, ZERO, Expr, Name, Number, divide, multiply, substitute
from epicalib.expressions import within_limits as limited
from epicalib.importing.mathematics import CLOCK, applied, number
from epicalib.importing.system import Event, Reaction, System

_CONSTANTS: dict[int, Expr] = {
    libsbml.AST_NAME_TIME: CLOCK,
    libsbml.AST_NAME_AVOGADRO: Number(6.02214179e23),
    libsbml.AST_CONSTANT_PI: Number(math.pi),
    libsbml.AST_CONSTANT_E: Number(math.e),
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
}
_OPERATORS = {
    libsbml.AST_PLUS: "plus",
    libsbml.AST_MINUS: "minus",
    libsbml.AST_TIMES: "times",
    libsbml.AST_DIVIDE: "divide",
    libsbml.AST_POWER: "power",
    libsbml.AST_FUNCTION_DELAY: "delay",  # a file may give these two any name
    libsbml.AST_FUNCTION_RATE_OF: "rateOf",
}
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
_SECONDS |= {"month": 2_629_800, "year": 31_557_600}
_SAME_UNIT = 0.02  # as a month of 30 days is


def system_of(document: Any, file: str) -> System:
    model = document.getModel()
    system = System(file, model.getName() or model.getId(), _time_unit(model))
    system.sizes = [each.getId() for each in model.compartments]
    reader = _Reader(model, system)
    reader.read_values()
    reader.read_events()
    reader.read_rules()
    reader.read_reactions()
    moved = {name for each in system.reactions.values() for name in each.changes}
    species = [each.getId() for each in model.getListOfSpecies()]
    moving = (name for name in species if name in moved or name in system.slopes)
    system.states = list(dict.fromkeys([*moving, *system.slopes]))
    system.volumes = {name: size for name, size in system.volumes.items() if name in moved}
    if not 0 < len(system.states) <= limits.COMPARTMENTS:
        raise InputError(
            f"has {len(system.states)} quantities that reactions or rate rules change, and a "
            f"model needs 1 to {limits.COMPARTMENTS}.",
            file=file,
        )
    for each in model.getListOfCompartments():
        if system.moves(Name(each.getId())):
            raise InputError(
                f"has a compartment, {each.getId()}, that changes size, which epicalib cannot "
                "express. Use amounts.",
                file=file,
                line=each.getLine(),
            )
    return system


def _time_unit(model: Any) -> str | None:
    stated = model.getTimeUnits() if model.getLevel() > 2 else "time"
    if (definition := model.getUnitDefinition(stated)) is None:
        return "second" if stated == "second" else None
    units = list(definition.getListOfUnits())
    if len(units) != 1 or not units[0].isSecond():
        return None
    seconds = units[0].getMultiplier() * 10.0 ** min(units[0].getScale(), 300)
    alike = (name for name, size in _SECONDS.items() if abs(seconds / size - 1) < _SAME_UNIT)
    return next(alike, f"{seconds:g} seconds")


class _Reader:
    def __init__(self, model: Any, system: System) -> None:
        self.model, self.system = model, system
        self._functions: dict[str, tuple[list[str], Expr]] = {}
        lists = model.species, model.parameters, model.compartments, model.reactions
        system.taken.update(each.getId() for elements in lists for each in elements)

    def read_values(self) -> None:
        model, starts = self.model, self.system.starts
        stated = {each.getId(): each.getSize() for each in model.compartments if each.isSetSize()}
        stated |= {each.getId(): each.getValue() for each in model.parameters if each.isSetValue()}
        starts |= {name: Number(value) for name, value in stated.items() if math.isfinite(value)}
        for species in model.species:
            name, size = species.getId(), Name(species.getCompartment())
            is_point = model.getCompartment(size.name).getSpatialDimensionsAsDouble() == 0
            is_amount = species.getHasOnlySubstanceUnits() or is_point
            if not is_amount:
                self.system.volumes[name] = size
            if species.isSetInitialAmount() and math.isfinite(x := species.getInitialAmount()):
                starts[name] = Number(x) if is_amount else divide(Number(x), size)
            elif species.isSetInitialConcentration() and math.isfinite(
                x := species.getInitialConcentration()
            ):
                starts[name] = multiply(Number(x), size) if is_amount else Number(x)
        for each in model.getListOfInitialAssignments():
            starts[each.getSymbol()] = self._formula(each, f"the start of {each.getSymbol()}")

    def read_events(self) -> None:
        system = self.system
        for place, event in enumerate(self.model.getListOfEvents(), 1):
            title = f"the event {event.getId() or event.getName() or place}"
            assignments = {}
            for each in event.getListOfEventAssignments():
                name = each.getVariable()
                with self._at(each, title):
                    self._check_switchable(name)
                assignments[name] = self._formula(each, title)
                if name not in system.switched:
                    system.switched[name] = system.new_name(f"{name}_t")
            if assignments and event.isSetTrigger():
                system.events.append(self._event(event, title, assignments))

    def _check_switchable(self, name: str) -> None:
        if self.model.getParameter(name) is None:
            kind = "species" if self.model.getSpecies(name) else "size or stoichiometry"
            what = f"the {kind} {name}"
        elif self.model.getRateRule(name):
            what = f"{name}, which a rate rule changes"
        else:
            return
        raise InputError(
            f"sets {what}. epicalib imports only events that set a parameter at a known time. "
            "Write the change as a rate that is switched on and off."
        )

    def _event(self, event: Any, title: str, assignments: Mapping[str, Expr]) -> Event:
        trigger = event.getTrigger()
        with self._at(event, title):
            if event.isSetDelay() and event.isSetTimeUnits():
                raise InputError("has timeUnits. State its delay in the model's unit instead.")
        return Event(
            title,
            event.getLine(),
            self._formula(trigger, title),
            assignments,
            delay=self._formula(event.getDelay(), title) if event.isSetDelay() else ZERO,
            priority=self._formula(event.getPriority(), title) if event.isSetPriority() else None,
            starts_true=trigger.getInitialValue(),
            is_persistent=trigger.getPersistent(),
            uses_trigger_values=event.getUseValuesFromTriggerTime(),
        )

    def read_rules(self) -> None:
        for rule in self.model.getListOfRules():
            name = rule.getVariable()
            formula = self.system.running(self._formula(rule, f"the rule for {name}"))
            if rule.isRate():
                self.system.slopes[name] = formula
            else:
                self.system.rules[name] = formula
                self.system.starts.pop(name, None)

    def read_reactions(self) -> None:
        system = self.system
        for reaction in self.model.reactions:
            name, law, local = reaction.getId(), reaction.getKineticLaw(), dict[str, Expr]()
            for each in law.getListOfLocalParameters() or law.getListOfParameters():
                local[each.getId()] = own = Name(system.new_name(f"{name}_{each.getId()}"))
                if each.isSetValue() and math.isfinite(each.getValue()):
                    system.starts[own.name] = Number(each.getValue())
            rate = substitute(self._formula(law, f"the kinetic law of {name}"), local)
            with self._at(reaction, f"the stoichiometry of {name}"):
                system.reactions[name] = Reaction(system.running(rate), self._changes(reaction))

    def _changes(self, reaction: Any) -> Mapping[str, float]:
        net: dict[str, float] = defaultdict(float)
        for sign, parts in ((-1, reaction.reactants), (1, reaction.products)):
            for part in parts:
                if math.isnan(part.getStoichiometry()):
                    raise InputError(f"is not given for {part.getSpecies()}. State it.")
                count = number(part.getStoichiometry() / part.getDenominator())
                if part.getId():
                    self.system.starts[part.getId()] = count
                    self.system.taken.add(part.getId())
                if not self.model.getSpecies(part.getSpecies()).getBoundaryCondition():
                    net[part.getSpecies()] += sign * count.value
        return {name: count for name, count in net.items() if count}

    @contextmanager
    def _at(self, element: Any, what: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if error.file is None:
                error.key, error.file, error.line = (what,), self.system.file, element.getLine()
            raise

    def _formula(self, element: Any, what: str) -> Expr:
        with self._at(element, what):
            if not element.isSetMath():
                raise InputError("has no formula. Add one, or remove the element.")
            return self._translated(element.getMath())

    def _translated(self, node: Any) -> Expr:
        kind = node.getType()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber():
            return number(node.getValue())
        if kind == libsbml.AST_NAME:
            return Name(node.getName())
        arguments = [self._translated(each) for each in _operands(node)]
        if kind != libsbml.AST_FUNCTION:
            return applied(_OPERATORS.get(kind) or str(node.getName()), arguments)
        variables, body = self._function(node.getName())
        if len(variables) != len(arguments):
            raise InputError(f"gives {node.getName()} {len(arguments)} arguments. Correct it.")
        return limited(substitute(body, dict(zip(variables, arguments, strict=True))))

    def _function(self, name: str) -> tuple[list[str], Expr]:
        if name not in self._functions:
            found = self.model.getFunctionDefinition(name)
            if found is None or found.getBody() is None:
                raise InputError(f"calls {name}, which has no definition. Add one.")
            # Such annotations say that the body only stands in for what MathML cannot write.
            if "sbml.org/annotations/" in found.getAnnotationString():
                raise InputError(
                    f"calls {name}, whose meaning is in an annotation, as for a random number or "
                    "a derivative. epicalib cannot express that. Write it as a formula."
                )
            variables = [found.getArgument(at).getName() for at in range(found.getNumArguments())]
            self._functions[name] = variables, self._translated(found.getBody())
        return self._functions[name]


def _operands(node: Any) -> list[Any]:
    """libSBML nests a long sum to the left, as deep as it is long."""
    later: list[Any] = []
    while True:
        children = [node.getChild(at) for at in range(node.getNumChildren())]
        if not (children and node.getType() == children[0].getType() == libsbml.AST_PLUS):
            return children + later[::-1]
        node = children[0]
        later += children[:0:-1]
