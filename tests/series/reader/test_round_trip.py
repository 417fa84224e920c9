"""A random series, written in a random dialect, reads back equal."""

import csv
import gzip
import io
import random
from datetime import date, timedelta

import pytest

PATTERNS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
PLACES = ["Ceará", "Saint John's, East", "NA"]


def random_series(rng):
    """Over 31 days, some day is above 12; and a count with one decimal shows the decimal mark."""
    first = date(rng.randint(1990, 2030), rng.randint(1, 12), rng.randint(1, 28))
    dates = [first + timedelta(day) for day in range(rng.randint(31, 45))]
    return {
        place: {
            when: rng.randrange(10 ** rng.randint(1, 9)) + rng.choice([0, 0.5])
            for when in dates
            if rng.random() < 0.9
        }
        | {first: 0.5}
        for place in PLACES
    }


def random_file(rng, series):
    decimal, other = rng.choice([".,", ",."])
    marks = {ord("."): decimal, ord(","): rng.choice([other, "", " ", "\xa0", "'"])}
    missing, pattern = rng.choice(["", "NA", "n/a", "-"]), rng.choice(PATTERNS)
    dates = sorted({when for counts in series.values() for when in counts})

    def cell(place, when):
        count = series[place].get(when)
        return missing if count is None else f"{count:,}".translate(marks)

    if is_wide := rng.random() < 0.3:
        header = ["Place", *(when.strftime(pattern) for when in dates)]
        rows = [[place, *(cell(place, when) for when in dates)] for place in series]
    else:
        pattern += rng.choice(["", " %H:%M"]) if pattern != "%Y%m%d" else ""
        header = [rng.choice([name, name.upper(), f" {name} "]) for name in ("date", "place", "n")]
        rows = [[day.strftime(pattern), at, cell(at, day)] for at in series for day in dates]
    rng.shuffle(rows)
    rows.insert(rng.randrange(len(rows)), [])
    title, footer = rng.choice([[], [["Cases, by place"], []]]), rng.choice([[], [["Source: us"]]])
    stream = io.StringIO()
    csv.writer(
        stream,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([*title, header, *rows, *footer])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    content = stream.getvalue().encode(encoding)
    return gzip.compress(content) if rng.random() < 0.2 else content, "value" if is_wide else "n"


@pytest.mark.parametrize("seed", range(80))
def test_round_trip(read, seed):
    rng = random.Random(seed)
    series = random_series(rng)
    content, name = random_file(rng, series)
    expected = {
        place: {str(when): count for when, count in counts.items()}
        for place, counts in series.items()
    }
    assert {
        each.group: dict(zip(map(each.label, each.days), each.columns[name], strict=True))
        for each in read.dataset(content, [name], group="place").raw
    } == expected
    place = rng.choice(PLACES)
    assert read.values(content, name, select={"place": place}) == expected[place]
