"""The findings on intervals that the data leave open, and on a rough leave-one-out score."""

from collections.abc import Iterator

from epicalib.base.errors import counted, listed
from epicalib.base.findings import Finding
from epicalib.display.doubts import is_derived
from epicalib.display.knots import by_date
from epicalib.display.plain import day
from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY
from epicalib.results.model_comparison import LOO, MODELS
from epicalib.results.reading import Results
from epicalib.results.statements import Placed
from epicalib.results.summary import grouped
from epicalib.samplers.leave_one_out import RELIABLE


def findings(results: Results) -> Iterator[Placed]:
    yield from _open_intervals(results)
    if MODELS in results.files and (rows := results.files.get(LOO)) is not None:
        for _, own in grouped(rows[rows["pareto_k"] > RELIABLE], KEY):
            which = own["quantity"] + " on " + own["date"].astype(str).map(day)
            text = (
                f"elpd_loo is unreliable, as the fit leans on {counted(len(own), 'observation')} "
                f"(Pareto k over {RELIABLE}): {listed(which, 3)}. "
                "Check those, or compare the models with holdout"
            )
            yield keys_of(own)[0], Finding("rough_loo", text)


def _open_intervals(results: Results) -> Iterator[Placed]:
    if (rows := results.files.get("intervals")) is None:
        return
    rows = rows[~is_derived(results, rows)]
    rows = rows[rows["cut_off"] != "" if "rhat" in rows else rows["identifiable"] == "false"]
    for _, own in grouped(rows, KEY):
        who = listed(by_date(results, own, "parameter"))
        text = f"the data leave the interval of {who} open, and only a bound closes it"
        yield keys_of(own)[0], Finding("open_interval", text, parameters=(*own["parameter"],))
