"""An SBML file as libSBML's document, once all that cannot be translated has been refused."""

from collections.abc import Iterator
from typing import Any

import libsbml

from epicalib.base import limits
from epicalib.base.errors import InputError
from epicalib.importing.sbml_text import mathematical_text
from epicalib.importing.sources import Source

_ALWAYS_ON = ("layout", "render", "l3v2extendedmath")  # packages that libSBML enables by itself
_UNCHECKED = (
    libsbml.LIBSBML_CAT_UNITS_CONSISTENCY,
    libsbml.LIBSBML_CAT_MODELING_PRACTICE,
    libsbml.LIBSBML_CAT_SBO_CONSISTENCY,
)


def checked_document(source: Source) -> Any:
    document, file = libsbml.readSBMLFromString(mathematical_text(source)), source.file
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


def _packages(document: Any) -> Iterator[str]:
    known = (document.getPlugin(at).getPackageName() for at in range(document.getNumPlugins()))
    yield from (name for name in known if name not in _ALWAYS_ON)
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
