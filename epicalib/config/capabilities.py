"""Which features combine. Each declares what it needs and what it lacks; the refusals follow."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

from epicalib.base.errors import InputError, KeyPath
from epicalib.config import remedies
from epicalib.config.remedies import Remedy
from epicalib.config.remedies import Setting as Setting
from epicalib.expressions import calls, names
from epicalib.fitting.estimators import meant_by
from epicalib.models import TIME, Parameter
from epicalib.models.strata import bare
from epicalib.problems.calibration import Calibration, Quantity
from epicalib.problems.covariates import weekday_set


class Capability(NamedTuple):
    what: str  # follows "it needs"
    remedy: Remedy | str  # a text alone only takes something away


DETERMINISTIC = Capability("a deterministic model, whose loss is exact", remedies.RK4)
STOCHASTIC = Capability("a stochastic model", remedies.BINOMIAL)
MARKOV = Capability(
    "compartments that on one day decide the next",
    "Write the delay as a compartment, with stages to make it sharp",
)
FLOWS = Capability("flows, along which people move", "Write each with its from, to and rate")
SMOOTH = Capability("rates that change smoothly", "Remove the jump")
LIKELIHOOD = Capability("a likelihood", remedies.NOISE)
UNWEIGHTED = Capability("a likelihood as it is, with no weight", "Remove the weight")
NOT_LAPLACE = Capability("errors that are not Laplace's", "Use sse, log_mse or a count loss")
UNPULLED = Capability("estimates that no penalty pulls", remedies.MCMC)
NO_PRIOR = Capability("estimates that no prior pulls to one place", "Remove the prior")
KNOWN_NOISE = Capability("Gaussian noise with nothing to estimate", "Fix that under parameters")
PLAIN_NOISE = Capability("noise of one size, and without rounding", "Use negative_binomial")
OWN_PRIORS = Capability("priors whose numbers are known", "Write numbers in the prior")
DESCENT = Capability("a search that descends, as auto and lm do", "Remove optimizer")
CONSTANT = Capability("constant rates, which it lets change by itself", "Remove vary")
COMPARTMENTS = Capability("each run to fit the compartments", "Remove logistic")
MODEL = Capability("a fit of the model", "Add another optimizer")
WHOLE = Capability("one fit to the whole series", "Remove that")
KNOWN_AHEAD = Capability("the trials ahead", "Observe the share, as data: positive / tested")
STEADY = Capability("a model that can come to rest", "Remove the seasons")
CONTINUOUS = Capability("a model whose stability it can compute", remedies.RK4)


Finder = Callable[[Setting], Iterable[KeyPath]]  # gives the places at which a config has a feature


class Feature(NamedTuple):
    name: str
    find: Finder
    needs: tuple[Capability, ...] = ()
    lacks: tuple[Capability, ...] = ()
    instead: Remedy | str = ""  # what to do other than going without it
    of_fits: bool = True  # or else it matters to a simulation too


def _if(test: Callable[[Any, Calibration], object], *key: str) -> Finder:
    return lambda each: [key] * bool(test(each.config, each.calibration))


def _entry(axis: str, test: Callable[[Any, Calibration], object]) -> Finder:
    return lambda each: (
        (axis, at)
        for at, own in enumerate(getattr(each.config, axis))
        if test(own, each.calibration)
    )


def _parameter(test: Callable[[str, Parameter, Calibration], object], *key: str) -> Finder:
    return lambda each: (
        ("parameters", bare(name), *key)
        for name, own in each.calibration.parameters.items()
        if test(name, own, each.calibration)
    )


def _observed(test: Callable[[Quantity, Calibration], object], key: str) -> Finder:
    return lambda each: (
        (*own.key, key) for own in each.calibration.quantities if test(own, each.calibration)
    )


def _method(*methods: str | None) -> Finder:
    return _if(lambda c, _: (c.uncertainty and c.uncertainty.method) in methods, "uncertainty")


def _optimizer(name: str) -> Finder:
    return _entry("optimizer", lambda entry, _: entry.name == name)


def _asked(key: str) -> Finder:
    return _if(lambda config, _: getattr(config, key), key)


def _process_noise(each: Setting) -> list[KeyPath]:
    simulate = each.config.dataset[each.dataset].simulate
    key: KeyPath = ("dataset", each.dataset, "simulate", "process_variance")
    return [key] * bool(simulate and simulate.process_variance)


def _jumps(_: Any, calibration: Calibration) -> bool:
    tallies = calls(("total", "new"), *(each.model for each in calibration.quantities))
    rates = *calibration.model.equations.values(), *tallies
    switches = calibration.written.comparisons or calls("floor", *rates)
    return bool(switches or calibration.covariates.keys() & names(*rates))


def _in_rates(calibration: Calibration, *functions: str) -> list[Any]:
    return calls(functions, *calibration.model.equations.values())


_AXES = ("dataset", "segmentation", "optimizer", "filter")
_INTERVALS = (DETERMINISTIC, NOT_LAPLACE, UNWEIGHTED, UNPULLED)
_RK4 = replace(remedies.RK4, text="use rk4")
_OF_DRIFT = (DETERMINISTIC, UNWEIGHTED, DESCENT, PLAIN_NOISE, OWN_PRIORS)
# fmt: off
FEATURES = (
    Feature("the binomial solver", _if(lambda _, c: c.is_stochastic, "solver"),
            (FLOWS, MARKOV, LIKELIHOOD, UNWEIGHTED), (DETERMINISTIC,), _RK4, False),
    Feature("a deterministic solver", _if(lambda _, c: not c.is_stochastic), lacks=(STOCHASTIC,)),
    Feature("abm4", _if(lambda _, c: c.solver.method == "abm4", "solver"),
            (SMOOTH,), (), _RK4, False),
    Feature("equations", _if(lambda _, c: not c.model.flows), lacks=(FLOWS,), of_fits=False),
    Feature("lag", _if(lambda _, c: calls("lag", *c.all_formulas)), (), (MARKOV,), of_fits=False),
    Feature("lag under euler", _if(lambda _, c: c.solver.method == "euler" and _in_rates(c, "lag")),
            lacks=(CONTINUOUS,)),
    Feature("a comparison, floor, mod or an input in a rate", _if(_jumps), lacks=(SMOOTH,),
            of_fits=False),
    Feature("sin or cos of t", _if(lambda _, c: TIME in names(*_in_rates(c, "sin", "cos"))),
            lacks=(STEADY,)),
    Feature("process_variance", _process_noise, (DETERMINISTIC, MARKOV), of_fits=False),
    Feature("a reporting delay", _observed(lambda q, _: q.entry.delay, "delay"),
            lacks=(MARKOV,), of_fits=False),
    Feature("a weight on a likelihood",
            _observed(lambda q, c: q.weight != 1 and c.loss.likelihood, "weight"),
            lacks=(UNWEIGHTED,)),
    Feature("binomial noise",
            _observed(lambda q, _: q.noise and q.noise.kind == "binomial", "noise"),
            lacks=(KNOWN_AHEAD,)),
    Feature("noise that is rounded or uses mean",
            _observed(lambda q, _: q.noise and not q.noise.is_plain, "noise"),
            lacks=(PLAIN_NOISE, KNOWN_NOISE)),
    Feature("noise on a flow", _if(lambda _, c: c.model.noises, "model"), (STOCHASTIC,),
            of_fits=False),
    Feature("least squares or mae",
            _if(lambda _, c: c.quantities and not c.loss.likelihood), lacks=(LIKELIHOOD,)),
    Feature("mae", _if(lambda _, c: c.loss.term == "absolute_error"), lacks=(NOT_LAPLACE,)),
    Feature("estimated weekday factors", _parameter(lambda n, p, _: weekday_set(n) and p.bounds),
            lacks=(KNOWN_NOISE,)),
    Feature("an estimated size of the noise",
            _parameter(lambda n, p, c: n in c.noise_parameters and p.bounds), lacks=(KNOWN_NOISE,)),
    Feature("vary", _parameter(lambda _, p, c: p.vary), lacks=(CONSTANT,)),
    Feature("forecast", _asked("forecast"), (*_OF_DRIFT, WHOLE, KNOWN_AHEAD), (UNPULLED,)),
    Feature("a penalty", _parameter(lambda _, p, c: p.vary and p.vary.penalty), lacks=(UNPULLED,)),
    Feature("penalty: auto",
            _parameter(lambda _, p, c: p.vary and p.vary.penalty == "auto", "vary", "penalty"),
            (DETERMINISTIC, LIKELIHOOD), instead="write a number"),
    Feature("vary: drift", _parameter(lambda _, p, c: p.vary and p.vary.drift, "vary"),
            _OF_DRIFT, (UNPULLED,), "give vary fixed knots"),
    Feature("an optimizer other than auto or lm",
            _entry("optimizer", lambda entry, _: not entry.descends), lacks=(DESCENT,)),
    Feature("a prior", _parameter(lambda _, p, c: p.prior, "prior"), (LIKELIHOOD,), (NO_PRIOR,)),
    Feature("a formula in a prior", _parameter(lambda _, p, c: p.prior and p.prior.uses, "prior"),
            (DETERMINISTIC,), (OWN_PRIORS, UNPULLED)),
    Feature("an optimizer other than if2",
            _entry("optimizer", lambda entry, c: not meant_by(entry, c).is_stochastic),
            (DETERMINISTIC,), instead="use if2"),
    Feature("if2", _optimizer("if2"), (STOCHASTIC,), instead="use auto"),
    Feature("kf", _optimizer("kf"), (KNOWN_NOISE, NO_PRIOR), instead="use another optimizer"),
    Feature("the optimizer ekf", _optimizer("ekf"), (KNOWN_NOISE, NO_PRIOR, MARKOV, CONSTANT),
            instead="use another optimizer"),
    Feature("logistic", _optimizer("logistic"), lacks=(COMPARTMENTS,)),
    Feature("logistic alone", _if(lambda c, _: not any(e.fits_model for e in c.optimizer)),
            lacks=(MODEL,)),
    Feature("a holdout", _asked("holdout"), lacks=(WHOLE,)),
    Feature("segmentation", _entry("segmentation", lambda e, _: e.name != "entire"),
            lacks=(WHOLE,)),
    Feature("a list of datasets, segmentations, optimizers or filters",
            _if(lambda c, _: any(getattr(c, axis)[1:] for axis in _AXES)), lacks=(WHOLE,)),
    Feature("changepoints", _entry("segmentation", lambda e, _: e.name == "changepoints"),
            (DETERMINISTIC, CONSTANT), instead="list the breaks under at"),
    Feature("profile", _method("profile"), _INTERVALS),
    Feature("bootstrap", _method("bootstrap"), (*_INTERVALS, NO_PRIOR)),
    Feature("mcmc", _method("mcmc"), (LIKELIHOOD, UNWEIGHTED)),
    Feature("the filter ekf or ukf", _entry("filter", lambda e, _: e.name != "particle"),
            (DETERMINISTIC, MARKOV, COMPARTMENTS)),
    Feature("the particle filter", _entry("filter", lambda e, _: e.name == "particle"),
            (STOCHASTIC,), instead=Remedy("use ukf", adds=("the filter ekf or ukf",))),
    Feature("scenarios", _asked("scenarios"), (MODEL,)),
    Feature("control", _asked("control"), (DETERMINISTIC, MODEL)),
    Feature("sweep", _asked("sweep"), (DETERMINISTIC, MODEL, STEADY, CONTINUOUS)),
    Feature("sensitivity", _asked("sensitivity"), (DETERMINISTIC, MODEL)),
    Feature("equilibria", _asked("equilibria"), (DETERMINISTIC, MODEL, STEADY, CONTINUOUS)),
)
# fmt: on


def refused_pairs(features: Iterable[Feature]) -> Iterator[tuple[Feature, Feature, Capability]]:
    """Yield each feature that needs what another one lacks, with the other and the capability."""
    for needing, lacking in product([*features], repeat=2):
        yield from ((needing, lacking, each) for each in needing.needs if each in lacking.lacks)


def _places(setting: Setting, is_fitted: bool = True) -> dict[Feature, KeyPath]:
    features = (each for each in FEATURES if is_fitted or not each.of_fits)
    return {each: keys[0] for each in features if (keys := [*each.find(setting)])}


def followed(setting: Setting, remedy: Remedy, is_fitted: bool = True) -> tuple[str, list[str]]:
    """Return a remedy's words, with what it needs first, and the features that would refuse it."""
    before, steps = _places(setting, is_fitted), [remedy]
    known = {*refused_pairs(before)}
    while True:
        for edit in steps[0].edits:
            setting = edit(setting)
        added = [each for each in FEATURES if any(each.name in step.adds for step in steps)]
        pairs = [p for p in refused_pairs([*_places(setting, is_fitted), *added]) if p not in known]
        first = (remedies.FIRST.get(lacking.name) for _, lacking, _ in pairs)
        if not (step := next((each for each in first if each and each not in steps), None)):
            break
        steps.insert(0, step)
    obstacles = ((needing if needing in before else lacking).name for needing, lacking, _ in pairs)
    return " and ".join(step.text for step in steps), [*dict.fromkeys(obstacles)]


def _way_out(setting: Setting, remedy: Remedy | str) -> str:
    if isinstance(remedy, str):
        return remedy
    text, obstacles = followed(setting, remedy)
    return text + f" and do without {' and '.join(obstacles)}" * bool(obstacles)


def refuse_pairs(setting: Setting, is_fitted: bool) -> None:
    """Raise for the first pair of features in a setting that do not combine."""
    places = _places(setting, is_fitted)
    for needing, lacking, capability in refused_pairs(places):
        remedy = _way_out(setting, capability.remedy)
        other = _way_out(setting, needing.instead or f"do without {needing.name}")
        raise InputError(
            f"{needing.name} cannot be used with {lacking.name}, as it needs {capability.what}. "
            f"{remedy[0].upper()}{remedy[1:]}, or {other}.",
            places[needing],
        )
