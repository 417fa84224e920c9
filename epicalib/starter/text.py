"""A draft as the text of a commented config."""

from collections.abc import Iterator
from pathlib import PurePath

from epicalib.base.writing import Line, block, entry, flow, render
from epicalib.models import POPULATION
from epicalib.series.survey.findings import Counts
from epicalib.starter import anatomy
from epicalib.starter.draft import Draft
from epicalib.starter.parameters import parameter_lines

_SEGMENT_DAYS = 60
_MEANINGS = {
    "cumulative": "the increases of a running total",
    "new": "new in each row's interval",
    "current": "how many there are on each date",
}


def draft_text(draft: Draft) -> str:
    survey = draft.survey
    keys = [entry(key, value, survey.reasons.get(key, "")) for key, value in survey.dataset.items()]
    name, data = PurePath(draft.source).stem, PurePath(draft.path).name
    model: object = draft.source
    source = draft.periods.disease.source
    if draft.timed.stages:
        model = {"name" if name == model else "path": model, "stages": draft.timed.stages}
    lines = [
        entry("description", f"{name} fitted to the {draft.counts.kind} counts in {data}"),
        entry("model", model, "a name from epicalib list, or a model file"),
        *block("dataset", [entry("path", draft.path), *keys]),
        *block("observe", [_observation(draft, counts) for counts in survey.counts]),
        *block("initial", _initial(draft)),
        *block("parameters", parameter_lines(draft)),
        *[Line("", f"The generation time is from {source}.")] * bool(source),
    ]
    return render([*lines, *_method(draft)])


def _method(draft: Draft) -> Iterator[Line]:
    if draft.drifts:
        return  # drift brings its own noise and intervals
    if draft.is_reduced:
        yield entry("loss", "sse", "as the model's authors fit it")
    elif draft.has_whole_counts:
        yield entry("loss", "negative_binomial", "the noise of counts")
    else:
        yield entry("loss", "sse", "these are not counts")
    if draft.has_waves:
        step = max(int((each.days - each.interval_starts).max()) for each in draft.survey.series)
        days = max(_SEGMENT_DAYS, 8 * step)
        yield entry("segmentation", {"days": days}, "each is fitted on its own")
    if draft.is_stochastic:
        solver = {"method": "binomial", "steps_per_day": draft.timed.steps_per_day}
        yield entry("solver", solver, "among so few people, chance shapes an outbreak")
        yield entry("uncertainty", "mcmc")
    elif not (
        draft.is_reduced or any(each.vary for each in draft.model.settings.parameters.values())
    ):
        yield entry("uncertainty", "profile", "an interval for each estimate, and for R0")


def _observation(draft: Draft, counts: Counts) -> Line:
    model = draft.model
    flows = anatomy.event_flows(model, counts.event) or anatomy.event_flows(model, "infection")
    if draft.is_reduced and counts.kind != "new":
        curve = model.compartments[0] if counts.kind == "cumulative" else flows[0]
        return Line(f"- {flow({'model': curve, 'data': counts.name})}")
    terms = anatomy.infectious(model) if counts.kind == "current" else [f"new({n})" for n in flows]
    text = " + ".join(terms)
    if counts is draft.counts and not draft.is_reduced:
        text = f"{draft.fresh('reported')} * " + (f"({text})" if terms[1:] else text)
    pair: dict[str, object] = {"model": text, "data": counts.as_new}
    if draft.survey.shows_weekdays(counts) and not (draft.is_stochastic or draft.is_reduced):
        pair["weekday"] = True
    return Line(f"- {flow(pair)}", _MEANINGS[counts.kind])


def _initial(draft: Draft) -> Iterator[Line]:
    model, counts = draft.model, draft.counts
    if draft.is_reduced:
        start = f"first({counts.name})" if counts.kind == "cumulative" else draft.fresh("start")
        yield entry(model.compartments[0], start)
        return
    first, *others = anatomy.susceptible(model)
    seed, sick = draft.fresh("I0"), anatomy.infected(model)
    is_split = not set(others) <= set(model.structure.population[first])  # N is not theirs
    for name in sick:
        comment = f"{first} gets the rest of {POPULATION}" * (name == sick[-1] and not is_split)
        is_hidden = name not in anatomy.infectious(model)
        yield entry(name, seed, "unseen, so taken to start as large" if is_hidden else comment)
    for name in [first] * is_split + others:
        yield entry(name, f"{POPULATION} / {len(others) + 1}", "an even split; correct it")
    for name in model.compartments:
        if name in model.structure.vectors & model.structure.susceptible:
            yield entry(name, POPULATION, "one vector for each person; correct it")
    is_total = counts.kind == "cumulative" and counts.event == "infection"
    earlier = max(float(values[0]) for values in draft.survey.values(counts)) * is_total
    is_under_way = earlier > 0.005 * draft.sizes[0] and not draft.lacks_population
    if is_under_way and (removed := anatomy.removed(model)):
        infected = seed if len(sick) == 1 else f"{len(sick)} * {seed}"
        past = f"max(first({counts.name}) / {draft.fresh('reported')} - {infected}, 0)"
        yield entry(removed, past, "the earlier infections that are over")
