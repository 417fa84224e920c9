"""The parts of any model that a first config must name, found from its flows."""

from epicalib.expressions import Expr, names, negate, show
from epicalib.models import Model
from epicalib.series.survey.meanings import Event, event_of


def is_running_total(model: Model) -> bool:
    """Whether its one compartment is itself the cumulative count."""
    return len(model.compartments) == 1


def infected(model: Model) -> tuple[str, ...]:
    """The hosts' as stated, or else those that the first compartment feeds, or else the second."""
    first, *rest = model.compartments
    fed = [flow.target for flow in model.flows.values() if flow.source == first and flow.target]
    return model.structure.cases or tuple(fed[:1]) or tuple(rest[:1]) or (first,)


def infectious(model: Model) -> list[str]:
    """The infected compartments that pass it on: what a count of the sick can see."""
    used = names(*_infections(model).values())
    return [name for name in infected(model) if name in used] or list(infected(model)[-1:])


def susceptible(model: Model) -> list[str]:
    """The sources of infection that nothing feeds, which must be filled at the start."""
    flows = [flow for name, flow in model.flows.items() if name in _infections(model)]
    fed = {flow.target for flow in model.flows.values() if flow.source}
    sources = (flow.source for flow in flows if flow.source and flow.source not in fed)
    return list(dict.fromkeys([model.compartments[0], *sources]))


def removed(model: Model) -> str | None:
    """The first compartment in which the infected stay for good."""
    sources = {flow.source for flow in model.flows.values()}
    ends = (flow.target for flow in model.flows.values() if flow.source in infected(model))
    return next((name for name in ends if name and name not in sources), None)


def event_flows(model: Model, event: Event) -> list[str]:
    """What `total` and `new` take to count an event. Empty if the model lacks it."""
    if event == "infection":
        return list(_infections(model))
    flows = model.flows.items()
    sick = infected(model)
    found = [name for name, flow in flows if event_of(name) == event and flow.source in sick]
    return [name for name in found if not name.lower().startswith(("natural", "background"))]


def side_rates(model: Model) -> list[str]:
    """The names in births, vaccination and whatever else moves the susceptible but infects none."""
    sources, infections = (None, *susceptible(model)), _infections(model)
    flows = (flow for name, flow in model.flows.items() if name not in infections)
    sick = *infected(model), *model.structure.infected
    return names(*(f.rate for f in flows if f.source in sources and f.target not in sick))


def death_rates(model: Model) -> list[str]:
    """The names that only deaths from the disease use."""
    deaths = event_flows(model, "death")
    others = names(*(flow.rate for name, flow in model.flows.items() if name not in deaths))
    return [name for name in names(*(model.flows[n].rate for n in deaths)) if name not in others]


def transmission(model: Model) -> list[str]:
    """The parameters of infection, the likeliest to be its rate first."""
    used = names(*_infections(model).values(), *(each.rate for each in model.structure.infections))
    found = [name for name in used if name in model.parameters() and name not in side_rates(model)]
    return sorted(found, key=lambda name: not name.lower().startswith(("beta", "β")))


def _infections(model: Model) -> dict[str, Expr]:
    """By flow name, or by formula where the model has only equations."""
    sick = infected(model)
    flows = model.flows.items()
    found = {n: flow.rate for n, flow in flows if flow.target in sick and flow.source not in sick}
    if found := {name: model.flows[name].rate for name in model.infecting_flows} or found:
        return found
    change = model.equations[model.compartments[0]]
    rate = change if is_running_total(model) else negate(change)
    return {show(rate): rate}
