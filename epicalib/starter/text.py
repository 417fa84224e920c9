"""A draft as the text of a commented config."""

from collections.abc import Iterator
from pathlib import PurePath

from epicalib.base.writing import Line, block, entry, flow, render
from epicalib.models import POPULATION
from epicalib.series.survey.findings import Counts
from epicalib.starter import anatomy
from epicalib.starter.draft import Draft
from epicalib.starter.parameters import one_digit, parameter_lines

_SEGMENT_DAYS = 60
_MEANINGS = {
    "cumulative": "a running total",
    "new": "new in each row's interval",
    "current": "how many there are on each date",
}


def draft_text(draft: Draft) -> str:
    survey = draft.survey
    keys = [entry(key, value, survey.reasons.get(key, "")) for key, value in survey.dataset.items()]
    model, data = PurePath(draft.source).stem, PurePath(draft.path).name
    lines = [
        entry("description", f"{model} fitted to the {draft.counts.kind} counts in {data}"),
        entry("model", draft.source, "a name from epicalib list, or a model file"),
        *block("dataset", [entry("path", draft.path), *keys]),
        *block("observe", [_observation(draft, counts) for counts in survey.counts]),
        *block("initial", _initial(draft)),
        *block("parameters", parameter_lines(draft)),
    ]
    if draft.has_waves and not draft.varying:
        days = max(_SEGMENT_DAYS, 2 * draft.knot_days)
        lines.append(entry("segmentation", {"days": days}, "each is fitted on its own"))
    return render([*lines, Line(""), *(Line("", text) for text in _next_steps(draft))])


def _observation(draft: Draft, counts: Counts) -> Line:
    pair: dict[str, object] = {"model": _model_side(draft, counts), "data": counts.name}
    comment = _MEANINGS[counts.kind]
    if counts is not draft.counts:
        main, own = (draft.survey.values(each)[0] for each in (draft.counts, counts))
        pair["weight"] = one_digit((main.max() / own.max()) ** 2)
        comment += ", weighted to matter as much"
    return Line(f"- {flow(pair)}", comment)


def _model_side(draft: Draft, counts: Counts) -> str:
    model = draft.model
    flows = anatomy.event_flows(model, counts.event) or anatomy.event_flows(model, "infection")
    if anatomy.is_running_total(model) and counts.kind != "new":
        return model.compartments[0] if counts.kind == "cumulative" else flows[0]
    if counts.kind == "current":
        terms = anatomy.infectious(model)
    else:
        terms = [f"{'new' if counts.kind == 'new' else 'total'}({name})" for name in flows]
    text = " + ".join(terms)
    if draft.is_partial:
        text = f"{draft.fresh('reported')} * " + (f"({text})" if terms[1:] else text)
    return f"first({counts.name}) + {text}" if draft.earlier(counts) else text


def _initial(draft: Draft) -> Iterator[Line]:
    model, counts = draft.model, draft.counts
    if anatomy.is_running_total(model):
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
    is_whole = counts.event == "infection" and not (draft.is_partial or draft.estimates_population)
    is_under_way = draft.earlier(counts) > 0.005 * draft.sizes[0]
    if is_whole and is_under_way and (removed := anatomy.removed(model)):
        infected = seed if len(sick) == 1 else f"{len(sick)} * {seed}"
        past = f"max(first({counts.name}) - {infected}, 0)"
        yield entry(removed, past, "the earlier cases that are over")


def _next_steps(draft: Draft) -> Iterator[str]:
    yield "To try next:"
    if draft.has_waves:
        if draft.varying:
            yield "  rt.csv in the results, for Rt day by day: r0 is that of the first day alone"
        yield "  epicalib init with --set start=DATE --set end=DATE, to fit one wave on its own"
    elif draft.varying and draft.days > draft.knot_days and not draft.has_penalty:
        vary = f"vary: {{every: {draft.knot_days}}}"
        yield f"  {draft.varying}: {{bounds: [...], {vary}}}, if contacts changed on the way"
    # Each of these must be accepted beside the config, and beside the other.
    if draft.has_plain_counts and not draft.has_waves:
        yield "  loss: negative_binomial, which suits noisy counts"
    if not draft.has_penalty:
        yield "  uncertainty: profile, to see which estimates the data pins down"
