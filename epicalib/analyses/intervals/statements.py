"""The findings on intervals that the data leave open."""

from collections.abc import Iterator

from epicalib.base.errors import listed
from epicalib.base.findings import Finding
from epicalib.display.doubts import is_derived
from epicalib.display.knots import by_date
from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY
from epicalib.results.reading import Results
from epicalib.results.statements import Placed
from epicalib.results.summary import grouped


def findings(results: Results) -> Iterator[Placed]:
    if (rows := results.files.get("intervals")) is None:
        return
    rows = rows[~is_derived(results, rows)]
    rows = rows[rows["cut_off"] != "" if "rhat" in rows else rows["identifiable"] == "false"]
    for _, own in grouped(rows, KEY):
        who = listed(by_date(results, own, "parameter"))
        text = f"the data leave the interval of {who} open, and only a bound closes it"
        yield keys_of(own)[0], Finding("open_interval", text, parameters=(*own["parameter"],))
