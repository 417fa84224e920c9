"""An SBML file as libSBML's document, once all that cannot be translated has been refused."""

from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

import libsbml

from epicalib.base import limits
from epicalib.base.errors import InputError
from epicalib.base.text import decode
from epicalib.importing.sources import Source

_DEPTH = 200  # of XML elements
_WITHOUT_MATHEMATICS = ("layout", "render", "groups", "l3v2extendedmath")  # packages
_UNCHECKED = (
    libsbml.LIBSBML_CAT_UNITS_CONSISTENCY,
    libsbml.LIBSBML_CAT_MODELING_PRACTICE,
    libsbml.LIBSBML_CAT_SBO_CONSISTENCY,
)


def checked_document(source: Source) -> Any:
    _check_xml(source)
    text, file = decode(source.content), source.file
    if text.startswith("<?xml"):  # libSBML is given UTF-8, whatever the file declared
        text = '<?xml version="1.0" encoding="UTF-8"?>' + text.partition("?>")[2]
    document = libsbml.readSBMLFromString(text)
    for package in _packages(document):
        raise InputError(
            f"uses the SBML package {package}, and epicalib reads core SBML only. Export the "
            "model without it.",
            file=file,
        )
    _refuse_errors(document, file)
    if (model := document.getModel()) is None:
        raise InputError("holds no model. Check the file.", file=file)
    for element, what, remedy in _inexpressible(model):
        raise InputError(
            f"has {what}, which epicalib cannot express. {remedy}", (), file, element.getLine()
        )
    if model.getNumSpecies() > 2 * limits.COMPARTMENTS:
        raise InputError(f"has over {2 * limits.COMPARTMENTS:,} species, the limit.", file=file)
    for category in _UNCHECKED:
        document.setConsistencyChecks(category, False)
    document.checkConsistency()
    _refuse_errors(document, file)
    return document


def _check_xml(source: Source) -> None:
    """libSBML would expand entities and recurse without a limit."""
    parser, depth = expat.ParserCreate(), 0

    def refuse(cause: str) -> None:
        raise InputError(cause, file=source.file, line=parser.CurrentLineNumber)

    def enter(name: str, _: object) -> None:
        nonlocal depth
        if not depth and name.rpartition(":")[2] != "sbml":
            refuse(f"holds <{name:.40}>, and no <sbml>. Name an SBML model.")
        if (depth := depth + 1) > _DEPTH:
            refuse(f"is nested over {_DEPTH} deep, the limit. Simplify its formulas.")

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = lambda *_: refuse("has a DOCTYPE, as no SBML does. Remove it.")
    try:
        parser.Parse(source.content, True)
    except (expat.ExpatError, LookupError) as error:
        raise InputError(f"is damaged XML: {error}. Export it again.", file=source.file) from None


def _packages(document: Any) -> Iterator[str]:
    known = (document.getPlugin(at).getPackageName() for at in range(document.getNumPlugins()))
    yield from (name for name in known if name not in _WITHOUT_MATHEMATICS)
    yield from map(document.getUnknownPackagePrefix, range(document.getNumUnknownPackages()))


def _refuse_errors(document: Any, file: str) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            detail = error.getMessage().strip().splitlines()[-1].strip()
            raise InputError(
                f"is not valid SBML. {error.getShortMessage()}: {detail:.300} Correct the model.",
                file=file,
                line=error.getLine(),
            )


def _inexpressible(model: Any) -> Iterator[tuple[Any, str, str]]:
    """Each such element, what it is, and a remedy."""
    for event in model.getListOfEvents():
        remedy = "If it changes a rate at a known time, write that as a piecewise rule."
        yield event, f"the event {event.getId()}".strip(), remedy
    for constraint in model.getListOfConstraints():
        yield constraint, "a constraint", "Remove it: it changes no trajectory."
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            yield rule, "an algebraic rule", "Solve it for its variable, as an assignment rule."
        elif rule.isRate() and model.getCompartment(rule.getVariable()):
            yield rule, f"a compartment, {rule.getVariable()}, that changes size", "Use amounts."
    for element in (model, *model.getListOfSpecies()):
        if element.isSetConversionFactor():
            yield element, "a conversion factor", "Put it into the stoichiometries."
    for reaction in model.getListOfReactions():
        name = reaction.getId()
        if reaction.isSetFast() and reaction.getFast():
            yield reaction, f"the fast reaction {name}", "Give it an ordinary, high rate."
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            yield reaction, f"a reaction, {name}, with no kinetic law", "Give it one."
        for part in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
            own = part.getId()
            is_set = own and (model.getRuleByVariable(own) or model.getInitialAssignment(own))
            if is_set or part.isSetStoichiometryMath():
                yield part, f"a formula as a stoichiometry of {name}", "Write a number."
