"""The answer, the tables and the warnings as the terminal gives them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.analyses.reading import derivations
from epicalib.base.findings import Finding
from epicalib.display import plain
from epicalib.display.doubts import doubts_of
from epicalib.display.increases import increases, increases_r2
from epicalib.display.knots import knots_of
from epicalib.display.names import name_of
from epicalib.display.selection import best_fits
from epicalib.display.tally import fold
from epicalib.report.answer import sentences
from epicalib.report.sections import all_tables
from epicalib.report.sections.cautions import all_warnings, folded_warnings
from epicalib.report.terminal import tables_text
from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY
from epicalib.results.statements import findings_table
from tests.support import FLU, FLU_YAML, load_rates, outbreak


def changed(results, **files):
    return derivations().stated(replace(results, files=results.files | files))


def warned(results, finding):
    return changed(results, findings=findings_table([(keys_of(results.runs)[0], finding)]))


def with_intervals(results, method, *rows):
    columns = ["parameter", "estimate", "lower", "upper", "identifiable", "cut_off"]
    found = results.runs[KEY].merge(pd.DataFrame(rows, columns=columns), how="cross")
    config = results.manifest["config"] | {"uncertainty": {"method": method, "level": 0.95}}
    results = replace(results, manifest=results.manifest | {"config": config})
    sampled = {"samples": found} if method == "mcmc" else {}
    return changed(results, intervals=found.assign(warnings=""), **sampled)


def test_a_single_fit_opens_with_its_answer_in_fifteen_lines(cli, write):
    done = cli("run", write("flu.yaml", FLU_YAML), "--jobs", 1)
    assert done.out.splitlines()[1] == "The fitted R0 is 3.8."
    assert len((done.out + done.err).splitlines()) <= 15


def test_an_r0_on_a_bound_is_marked_and_not_quoted(tmp_path):
    config = FLU | {"parameters": {"beta": [0.1, 1.5], "gamma": [0.05, 1]}}
    text = tables_text(epicalib.run(epicalib.load(config), tmp_path, jobs=1))
    assert "R0 is not quoted, as the data do not pin down beta." in text
    assert re.search(r" [\d.]+\? +1\.5\? +[\d.]+$", text)


def test_the_warnings_of_a_ridge_are_understood(tmp_path):
    """Only beta - gamma shows in the first days."""
    config = FLU | {"dataset": {"name": "boarding_school_flu", "end": "1978-01-25"}}
    results = epicalib.run(epicalib.load(config), tmp_path, jobs=1)
    [doubts] = doubts_of(results, best_fits(results))
    assert "gamma" in doubts.names("not_identifiable")
    assert doubts.names("trade_off") == ["beta", "gamma"]
    assert sentences(results)[0].startswith("R0 is not quoted")


def test_under_mcmc_r0_is_the_posteriors_median(single):
    results = with_intervals(single[0], "mcmc", ("r0", 3.21, 2.74, 3.83, "true", ""))
    assert sentences(results)[0] == "The posterior median of R0 is 3.2 (95% interval 2.7 to 3.8)."


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ((1.4361, 1.4332, 1.4391, "true", ""), "is 1.436 (95% interval 1.433 to 1.439)"),
        ((3.8, 3.8, 3.8, "true", ""), "R0 is 3.8, by the fixed parameters."),
        ((3.8, 1.1, 40.0, "true", ""), "is anywhere from 1.1 to 40 (95% interval)"),
        ((3.8, 2.0, 9.0, "false", "upper"), "is not quoted, as the data leave its interval open"),
    ],
)
def test_r0_is_quoted_as_its_interval_allows(single, row, said):
    assert said in sentences(with_intervals(single[0], "profile", ("r0", *row)))[0]


@pytest.mark.parametrize(
    ("r0", "said"),
    [(7.0, "disagree on R0. It is 3.8 with sir; 7 with b."), (3.9, "R0 is between 3.8 and 3.9.")],
)
def test_rivals_share_the_headline(single, r0, said):
    runs = single[0].runs
    both = pd.concat([runs, runs.assign(model="b", r0=r0)], ignore_index=True)
    (model,) = single[0].manifest["models"]
    manifest = single[0].manifest | {"models": [model, model | {"model": "b"}]}
    assert said in sentences(changed(replace(single[0], manifest=manifest), runs=both))[0]


def test_an_interval_overrules_the_quick_check_and_says_so(single):
    loose = warned(single[0], Finding("not_identifiable", "any", parameters=("beta", "gamma")))
    rows = ("beta", 1.7, 0.3, 2.9, "true", ""), ("gamma", 0.4, 0.1, 1.0, "false", "upper")
    results = with_intervals(loose, "profile", *rows)
    for second, first in map(sorted, (all_warnings(results), folded_warnings(results))):
        assert re.match(r"wide but closed intervals: beta\. .*the better guide", first)
        assert "the interval of gamma open" in second
    assert {name for _, name in all_tables(results)[0].doubtful} == {"gamma"}


@pytest.mark.parametrize(
    ("vary", "dates"),
    [
        ({"every": 20}, ["day 0", "day 20", "day 40"]),
        ({"at": [31]}, ["day 0", "day 31"]),
        ({"every": 40, "shape": "linear"}, ["day 0", "day 40", "day 60"]),
    ],
)
def test_knots_are_shown_by_date(tmp_path, vary, dates):
    infected = outbreak(lambda day, _: 0.3 if day < 30 else 0.15, 60)[1]
    results = epicalib.run(load_rates(infected, vary, budget=300), tmp_path, jobs=1)
    assert [plain.day(knot.date) for knot in knots_of(results, results.runs)[0].values()] == dates
    shown = tables_text(results)
    for at, date in enumerate(dates, 1):
        value = plain.number(results.runs[f"param_beta[{at}]"].iloc[0])
        assert re.search(rf"^{date} +{value}\??$", shown, re.M)
    word = "on" if "shape" in vary else "from"
    keys = {"parameters": {"beta": {"bounds": [0.2, 1], "vary": vary}, "gamma": 0.1}}
    held = epicalib.run(load_rates(infected, **keys), tmp_path, jobs=1, fresh=True)
    assert any(f"beta {word} {dates[-1]} sit" in text for text in folded_warnings(held))


def test_warnings_of_one_kind_are_folded():
    falls = [(Finding("falling_total", f"{name}: cases falls.", "cases"), [name]) for name in "ABC"]
    notes = [(Finding("reading", text), ["B"]) for text in ("one note", "another")]
    assert fold([*falls, (Finding("gaps", "B: cases has gaps"), ["B"]), *notes]) == [
        "A: cases falls (2 more like it, for B, C)",
        "B: cases has gaps",
        "one note",
        "another",
    ]


def test_a_wide_table_is_turned_on_its_side():
    frame = pd.DataFrame({f"parameter_{n}": [n, n / 2] for n in range(9)}).assign(model=[*"ab"])
    lines = plain.table(frame, ["model"], {(1, "parameter_3")}).splitlines()
    assert [lines[0].split(), lines[5].split()] == [
        [*["model"], *"ab"],
        ["parameter_3", "3", "1.5?"],
    ]
    assert len(lines) == 11


def test_a_running_total_is_judged_by_its_new_counts_too(totals, tmp_path):
    results = totals[0]
    observed, fitted = (np.diff(results["fit"][name]) for name in ("observed", "fitted"))
    expected = 1 - np.mean((observed - fitted) ** 2) / observed.var()
    assert increases_r2(results, results.runs) == pytest.approx(expected)
    assert f"for their new counts it is {expected:.3g}." in sentences(results)[-1]
    config = FLU | {"dataset": {"name": "boarding_school_flu", "end": "1978-01-27"}}
    rising = epicalib.run(config, tmp_path, jobs=1)  # yet people leave I
    assert increases(rising, rising.runs).empty


@pytest.mark.parametrize(
    ("data", "header", "name"),
    [
        ("y", "Casos (total)", "Casos (total)"),
        ("diff(y)", "óbitos", "new óbitos"),
        ("diff(y)", "Total cases", "increase in Total cases"),
        ("cumsum(y)", "cases", "running total of cases"),
        ("y / 2", "cases", "y / 2"),
    ],
)
def test_a_quantity_is_called_by_its_header(single, data, header, name):
    stated = {"models": [{"observe": [{"data": data}]}], "written": [{"headers": {"y": header}}]}
    results = replace(single[0], manifest=stated)
    assert name_of(results, data) == name
    assert name_of(results, f"{data}[0-14]") == f"{name} (0-14)"
