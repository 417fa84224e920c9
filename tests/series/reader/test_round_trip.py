"""A random series, written in a random dialect, reads back equal."""

import csv
import gzip
import io
import json
import random
from datetime import date, timedelta
from itertools import groupby, pairwise

import openpyxl
import pytest

from tests.series.writers import parquet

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


def random_periods(rng, form):
    """Each period's cells by header, its first day and its last, by the standard library alone."""
    year, count = rng.randint(1995, 2030), rng.randint(60, 120)
    if form in ("iso", "mmwr"):
        # An MMWR week is numbered by its Wednesday, as an ISO week is by its Thursday.
        first = date.fromisocalendar(year, rng.randint(1, 50), 1) - timedelta(form == "mmwr")
        starts = [first + timedelta(7 * week) for week in range(count + 1)]
        middles = [start + timedelta(3) for start in starts]
        labels = [(day.year, (day.timetuple().tm_yday + 6) // 7) for day in middles]
        text = rng.choice(["{}{:02}", "{}-{:02}", "{}-W{:02}", "{}W{}", None])
        cells = [
            {f"{form}_week": text.format(*label)}
            if text
            else {"year": label[0], f"{form} week": label[1]}
            for label in labels
        ]
    elif form in ("month", "year"):
        step = 12 if form == "year" else 1
        starts = [date(year + n * step // 12, n * step % 12 + 1, 1) for n in range(count // 2)]
        text = "%Y" if form == "year" else rng.choice(["%Y%m", "%Y-%m", "%b %Y", None])
        name = "year" if form == "year" else "period"
        cells = [
            {name: day.strftime(text)} if text else {"year": day.year, "month": day.month}
            for day in starts
        ]
    elif form in ("week", "fortnight"):
        starts = [1 + n * (7 if form == "week" else 14) for n in range(count)]
        cells = [{form: number} for number in range(1, count + 1)]
        return [
            (c, start, after - 1)
            for c, (start, after) in zip(cells, pairwise(starts), strict=False)
        ]
    else:
        step = 7 if form == "week_start" else 1
        starts = [date(year, 1, 1) + timedelta(step * n) for n in range(count)]
        cells = [
            {"year": day.year, "month": day.month, "day": day.day}
            if form == "parts"
            else {form: day}
            for day in starts
        ]
    spans = pairwise(starts)
    return [
        (c, start, after - timedelta(1)) for c, (start, after) in zip(cells, spans, strict=False)
    ]


def stored(rng, container, records):
    if container == "parquet":
        return parquet({key: [record[key] for record in records] for key in records[0]})
    if container == "json":
        lines = [json.dumps(record, default=str) for record in records]
        return rng.choice(["\n".join(lines), f"[{','.join(lines)}]"])
    rows = [list(records[0]), *(list(record.values()) for record in records)]
    if container == "csv":
        return "\n".join(";".join(map(str, row)) for row in rows)
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    line = 2
    for _, run in groupby(record["place"] for record in records):
        first, line = line, line + len(list(run))
        book.active.merge_cells(f"A{first}:A{line - 1}")
    book.save(stream)
    return stream.getvalue()


FORMS = ["date", "parts", "iso", "mmwr", "month", "year", "week", "fortnight", "week_start"]


@pytest.mark.parametrize("shape", ["counts", "with totals", "line list"])
@pytest.mark.parametrize("container", ["csv", "json", "parquet", "xlsx"])
@pytest.mark.parametrize("form", FORMS)
def test_round_trip_of_periods(read, form, container, shape):
    rng = random.Random(f"{form} {container} {shape}")
    periods = random_periods(rng, form)
    counts = {place: [1, *(rng.randrange(4) for _ in periods[2:]), 1] for place in PLACES[:2]}
    records, settings = [], {"group": "place"}
    for place, values in counts.items():
        for (cells, _, _), count in zip(periods, values, strict=True):
            row, young = {"place": place} | cells, rng.randint(0, count)
            if shape == "line list":
                records += [row | {"sex": "F"}] * count
                settings["combine"] = "count"
            elif shape == "with totals":
                ages = {"young": young, "old": count - young, "all": count}
                records += [row | {"ages": age, "count": n} for age, n in ages.items()]
                settings["combine"] = "sum"
            else:
                records.append(row | {"count": count})
    records = records[:: rng.choice([1, -1])]
    raw = read.dataset(stored(rng, container, records), ["count"], **settings).raw
    assert {each.group: each.columns["count"].tolist() for each in raw} == counts
    for each in raw:
        assert each.dates == [str(last) for _, _, last in periods]
        firsts = [each.label(day + 1) for day in each.interval_starts]
        assert firsts == [str(first) for _, first, _ in periods]
