"""Strata that share nothing but parameters, each as a plain calibration or problem of its own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from epicalib.base.settings import ALL
from epicalib.expressions import Expr, Name, names, rewrite
from epicalib.models import Flow
from epicalib.models.strata import own, stratum_of
from epicalib.problems.calibration import Calibration
from epicalib.problems.problem import Problem

T = TypeVar("T")


def parts_of(whole: Calibration) -> list[Calibration]:
    strata = (*whole.model.strata, ALL)
    if not whole.quantities or any(stratum_of(label, [ALL]) for label in whole.labels):
        return []
    parts: list[Calibration] = []
    for stratum in whole.model.strata:
        part = _part(whole, stratum)
        used = names(*part.curve_formulas, *filter(None, part.program.sizes))
        if any(stratum_of(name, strata) and name not in part.model.compartments for name in used):
            return []
        if parts and (part.program, part.labels) != (parts[0].program, parts[0].labels):
            return []
        parts.append(part)
    return parts


def _seen_by(stratum: str, strata: tuple[str, ...], named: Mapping[str, T]) -> dict[str, T]:
    """What is shared, and the stratum's own under its plain name."""
    suffix, others = own("", stratum), tuple(own("", each) for each in strata if each != stratum)
    return {
        name.removesuffix(suffix): item for name, item in named.items() if not name.endswith(others)
    }


def _part(whole: Calibration, stratum: str) -> Calibration:
    model, suffix = whole.model, own("", stratum)

    def seen(named: Mapping[str, T]) -> dict[str, T]:
        return _seen_by(stratum, model.strata, named)

    def plain(expr: Expr) -> Expr:
        return rewrite(
            expr, lambda x: Name(x.name.removesuffix(suffix)) if isinstance(x, Name) else None
        )

    flows = {
        name: Flow(
            f.source and f.source.removesuffix(suffix),
            f.target and f.target.removesuffix(suffix),
            f.rate,
        )
        for name, f in seen(model.flows).items()
    }
    starts = seen(dict(zip(model.compartments, whole.initial, strict=True)))
    alone = replace(
        model,
        compartments=tuple(starts),
        infected=tuple(seen(dict.fromkeys(model.infected))),
        defined=seen(model.defined),
        flows=flows,
        equations=seen(model.equations),
        strata=(),
    )
    quantities = [
        replace(each, label=label, model=plain(each.model))
        for label, each in seen(dict(zip(whole.labels, whole.quantities, strict=True))).items()
    ]
    for at, each in enumerate(quantities):
        if each.noise and each.noise.size:
            quantities[at] = replace(each, noise=each.noise._replace(size=plain(each.noise.size)))
    return replace(
        whole,
        model=alone.rewritten(plain),
        quantities=tuple(quantities),
        initial=tuple(map(plain, starts.values())),
        firsts=seen(whole.firsts),
        parameters=seen(whole.parameters),
        covariates=seen(whole.covariates),
        populations=seen(whole.populations),
    )


def problem_of_stratum(whole: Problem, index: int) -> Problem:
    """On the same days, so that t and the knots are those of the whole."""
    calibration, apart = whole.calibration.parts[index], whole.calibration.program.apart
    assert apart is not None
    stratum, observed = apart.strata[index], whole.observed[:, list(apart.outputs[index])]
    given, schedules = (
        _seen_by(stratum, apart.strata, whole.given),
        _seen_by(stratum, apart.strata, whole.schedules),
    )
    return Problem(calibration, whole.series, observed, given, whole.holdout, schedules)
