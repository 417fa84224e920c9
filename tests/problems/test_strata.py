"""Strata, against final sizes, SciPy with matrices, and plain models."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epicalib
from epicalib.base.errors import InputError
from epicalib.config.matrices import read_matrix
from epicalib.fitting.assess import r0
from epicalib.kernels import Steps, Workload, workload_of
from epicalib.report.contents import contents_of
from epicalib.solving.batch import Batch, solve
from tests.support import error_by_peak, reference, sir

# POLYMOD's UK contacts (Mossong et al. 2008) at a spectral radius of 1. The final sizes are those
# of the R package finalsize.
AGES = {"0-19": 14_799_290, "20-39": 16_526_302, "40+": 28_961_159}
CONTACTS = np.array(
    [[0.668125, 0.264433, 0.259659], [0.236799, 0.411438, 0.389832], [0.132687, 0.222452, 0.424212]]
)
PEOPLE, SUSCEPTIBILITY = np.array(list(AGES.values()), dtype=float), np.array([1, 0.5, 0.5])
NOTHING, DAYS = np.empty((1, 0)), 150


def named(matrix):
    return {row: dict(zip(AGES, each, strict=True)) for row, each in zip(AGES, matrix, strict=True)}


def long(columns, names=AGES, days=DAYS):
    """A table of groups, from columns of shape (groups, days)."""
    keys = {"day": np.tile(np.arange(days), len(names)), "age": np.repeat(list(names), days)}
    return pd.DataFrame(keys | {name: np.ravel(values) for name, values in columns.items()})


def ages(frame=None, **more):
    config = {
        "model": "age_sir",
        "strata": "groups",
        "dataset": {"group": "age", "population": AGES},
        "matrices": {"contacts": named(CONTACTS)},
        "observe": {"model": "new(infection)", "data": "cases"},
        "initial": {"I": "I0"},
        "parameters": {"beta": 0.75, "gamma": 0.5, "I0": 1}
        | {"susceptibility": {"value": 0.5, "each": {"0-19": 1}}},
    }
    config |= more | {"parameters": config["parameters"] | more.get("parameters", {})}
    return epicalib.load(config, long({"cases": np.ones((3, DAYS))}) if frame is None else frame)


def by_scipy(matrix=lambda t: CONTACTS, infected=1000.0):
    """Each age's new cases on each day."""

    def rates(t, y):
        s, i = y.reshape(2, 3)
        infection = 0.75 * SUSCEPTIBILITY * s * (matrix(t) @ (i / PEOPLE))
        return np.r_[-infection, infection - 0.5 * i]

    start, days = np.r_[PEOPLE - infected, [infected] * 3], np.arange(-1, DAYS)
    solved = solve_ivp(rates, days[[0, -1]], start, t_eval=days, rtol=1e-10, max_step=0.25)
    return -np.diff(solved.y[:3])


def test_final_sizes_and_r0_are_those_of_the_matrix():
    problem = ages(long({"cases": np.ones((3, 900))}, days=900)).cells[0].problem
    solved = solve(problem, NOTHING, 2)
    attacked = solved.outputs[0][:, problem.rows].sum(axis=1) / PEOPLE
    assert attacked == pytest.approx([0.32850, 0.10532, 0.06995], abs=1e-4)
    radius = np.abs(np.linalg.eigvals(1.5 * SUSCEPTIBILITY[:, None] * CONTACTS)).max()
    assert r0(problem, NOTHING) == pytest.approx(radius)


def test_a_matrix_is_matched_by_name_in_a_file_too(tmp_path):
    order = [2, 0, 1]
    table = pd.DataFrame(CONTACTS, index=list(AGES), columns=list(AGES)).iloc[order, order[::-1]]
    table.to_csv(path := tmp_path / "contacts.csv", sep=";", decimal=",")
    from_file = ages(matrices={"contacts": str(path)})
    assert from_file.cells[0].problem.fingerprint == ages().cells[0].problem.fingerprint


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("has_corner", [True, False])
def test_the_commas_of_formulas_do_not_cut_a_matrix_file(tmp_path, separator, has_corner):
    formula = "where(t < 9, 1, 2)"
    table = pd.DataFrame(formula, index=["é", "b"], columns=["é", "b"])
    text = table.to_csv(
        sep=separator, index_label=None if has_corner else False, lineterminator="\n"
    )
    (tmp_path / "m.csv").write_text(f"\n{text}{separator}\n", encoding="utf-16")
    assert read_matrix("m.csv", tmp_path) == {(a, b): formula for a in "éb" for b in "éb"}
    (tmp_path / "m.csv").write_text(f"\n{text}c{separator}1\n", encoding="utf-8")
    with pytest.raises(InputError, match="needs one line for c") as caught:
        read_matrix("m.csv", tmp_path)
    assert caught.value.line == 5


def test_a_closure_scales_one_entry_from_its_day():
    matrix = named(CONTACTS)
    matrix["0-19"]["0-19"] = f"{CONTACTS[0, 0]} * where(t < 30, 1, closure)"
    problem = (
        ages(matrices={"contacts": matrix}, parameters={"closure": 0.6, "I0": 1000})
        .cells[0]
        .problem
    )
    closed = CONTACTS * np.where(np.arange(9).reshape(3, 3) == 0, 0.6, 1)
    expected = by_scipy(lambda t: CONTACTS if t < 30 else closed)
    assert error_by_peak(solve(problem, NOTHING, 2).outputs[0][:, problem.rows], expected) < 1e-4


def test_strata_that_mix_in_proportion_are_the_plain_model():
    matrix = named(np.tile(PEOPLE / PEOPLE.sum(), (3, 1)))
    parameters = {"susceptibility": 1, "I0": {"each": dict(zip(AGES, PEOPLE / 1e4, strict=True))}}
    observe = [
        {"model": "first(y) + total(infection)", "data": "y"},
        {"model": "sum(I) / sum(N)", "data": "2 * y"},
        {"model": "I['40+']", "data": "3 * y", "stratum": "0-19"},
    ]
    more = {"strata": {"population": AGES}, "dataset": {}, "matrices": {"contacts": matrix}}
    frame = pd.DataFrame({"day": range(DAYS), "y": 7})
    problem = ages(frame, observe=observe, parameters=parameters, **more).cells[0].problem
    n = PEOPLE.sum()
    _, infected, _, total = reference(
        sir(0.75, 0.5, n), [n * 0.9999, n / 1e4, 0, 0], np.arange(DAYS)
    )
    expected = [7 + total, infected / n, infected * PEOPLE[2] / n]
    assert problem.calibration.labels == ["y[all]", "2 * y[all]", "3 * y[0-19]"]
    assert error_by_peak(solve(problem, NOTHING, 4).outputs[0], np.array(expected)) < 1e-6


def test_a_fit_by_stratum_and_in_total_names_its_strata(tmp_path):
    cases = by_scipy()
    frame = long({"cases": cases, "deaths": np.nan * cases})
    total = long({"cases": np.nan * cases[0], "deaths": 0.01 * cases.sum(axis=0)}, ["all"])
    observe = [
        {"model": "new(infection)", "data": "cases"},
        {"model": "fatal * new(infection)", "data": "deaths", "stratum": "all"},
    ]
    free = {"beta": [0.1, 2], "fatal": [0, 1], "I0": 1000}
    free["susceptibility"] = {"bounds": [0.1, 2], "each": {"0-19": 1}}
    dataset = {"group": "age", "population": AGES | {"all": PEOPLE.sum()}}
    experiment = ages(
        pd.concat([frame, total]),
        observe=observe,
        parameters=free,
        dataset=dataset,
        optimizer="lm",
        runs=3,
    )
    results = epicalib.run(experiment, tmp_path, jobs=1)
    best = results["tables/estimates"].iloc[0]
    names = ["beta", "fatal", "susceptibility[20-39]", "susceptibility[40+]"]
    assert [best[f"param_{name}"] for name in names] == pytest.approx([0.75, 0.01, 0.5, 0.5], 1e-3)
    fit = epicalib.read_results(results.folder)["fit"]
    pairs = fit[["group", "quantity", "stratum"]].drop_duplicates().to_numpy().tolist()
    assert pairs == [*(["", "cases", age] for age in AGES), ["", "deaths", "all"]]
    items = {item.name: item for item in contents_of(results).items}
    assert b"cases (40+)" in items["fit"].svg
    assert items["strata"].frame["stratum"].tolist() == ["20-39", "40+"]


REGIONS = {"north": 1e5, "south": 3e5, "east": 2e4}


def regions(parameters, strata="groups", gammas=(0.2, 0.2, 0.2), **more):
    curves = [
        reference(sir(beta, gamma, n), [n - 30, 30, 0, 0], np.arange(80))[1]
        for beta, gamma, n in zip((0.5, 0.35, 0.7), gammas, REGIONS.values(), strict=True)
    ]
    config = {
        "model": "sir",
        "dataset": {"group": "age", "population": REGIONS},
        "strata": strata,
        "observe": {"model": "I", "data": "ill"},
        "initial": {"I": 30},
        "parameters": parameters,
    }
    return epicalib.load(
        config | more, long({"ill": np.random.default_rng(0).poisson(curves)}, REGIONS, 80)
    )


EACH = {"bounds": [0.05, 2], "each": True}


def test_strata_that_share_nothing_are_separate_fits(tmp_path):
    gammas, plain = (0.2, 0.1, 0.3), {"beta": [0.05, 2], "gamma": [0.05, 2]}
    apart = epicalib.run(regions(plain, None, gammas), tmp_path / "a", jobs=1).runs
    (joint,) = epicalib.run(
        regions({"beta": EACH, "gamma": EACH}, "groups", gammas), tmp_path / "b", jobs=1
    ).runs.to_dict("records")
    assert joint["loss"] == pytest.approx(apart["loss"].sum(), rel=1e-5)
    for name in plain:
        found = [joint[f"param_{name}[{region}]"] for region in apart["group"]]
        assert found == pytest.approx(apart[f"param_{name}"].tolist(), rel=1e-4)


def test_regions_share_a_parameter(tmp_path):
    results = epicalib.run(
        regions({"beta": EACH, "gamma": [0.05, 2]}, loss="poisson", uncertainty="profile"),
        tmp_path,
        jobs=1,
    )
    found = results["intervals"].set_index("parameter")
    truth = {"gamma": 0.2, "beta[north]": 0.5, "beta[south]": 0.35, "beta[east]": 0.7, "r0": 3.5}
    assert found["estimate"].to_dict() == pytest.approx(truth, rel=0.01)
    assert set(results["bands"]["stratum"]) == set(REGIONS)


def test_a_filter_scores_each_stratum(tmp_path):
    results = epicalib.run(regions({"beta": EACH, "gamma": 0.2}, filter="ekf"), tmp_path, jobs=1)
    scores = results["filter_scores"]
    assert set(zip(scores["compartment"], scores["stratum"], strict=True)) == {
        ("I", region) for region in REGIONS
    }


def test_one_small_kernel_gives_what_the_whole_one_does():
    """With an own parameter that varies, one that is fixed for one stratum, and a shared noise."""
    parameters = {"beta": EACH | {"vary": {"every": 30}}, "gamma": EACH | {"each": {"east": 0.2}}}
    problem = regions(parameters, loss="negative_binomial").cells[0].problem
    assert problem.calibration.program.apart
    assert {"beta[east][3]", "gamma[south]"} < set(problem.space.names)
    x = np.random.default_rng(0).uniform(0.2, 0.6, (2, 3, len(problem.space)))

    def everything():
        batch, active = Batch([problem] * 2, [2, 1]), np.ones(2, bool)
        solved = solve(problem, problem.space.to_natural(x[0]), 2)
        slopes = *batch.linearise(x, active), batch.bend(x, 0.3 * x[:, :, None, ::-1], active)
        return batch.losses(x, active), *slopes, solved.outputs, solved.states

    small = everything()
    vars(problem.calibration)["program"] = whole = replace(problem.calibration.program, apart=None)
    assert (
        type(workload_of(whole, problem.space.columns, [problem.case], [Steps.of(1)])) is Workload
    )
    for ours, theirs in zip(small, everything(), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-7 * np.abs(theirs).max())


@pytest.mark.parametrize(("matrix", "warns"), [(CONTACTS, False), (CONTACTS.T, True)])
def test_a_transposed_matrix_is_warned_of(matrix, warns):
    said = " ".join(ages(matrices={"contacts": named(matrix)}).warnings)
    assert ("far from reciprocal" in said, "transposed" in said) == (warns, warns)


def changed(row, column, entry):
    matrix = named(CONTACTS)
    matrix[row] = {name: x for name, x in (matrix[row] | {column: entry}).items() if x is not None}
    return {"matrices": {"contacts": matrix}}


RENAMED = {row.replace("+", ""): {c.replace("+", ""): 1 for c in AGES} for row in AGES}


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (changed("40+", "0-19", None), "not square: the row 40. lacks the column 0-19"),
        (changed("40+", "80+", 1), "not square"),
        (changed("40+", "0-19", -1), "contacts.40..0-19: -1 is no number of contacts"),
        (changed("40+", "0-19", "-gamma"), "is -0.5. Make it 0 or more"),
        (changed("40+", "0-19", "I"), "I is a compartment"),
        ({"matrices": {"contacts": RENAMED}}, r"40 is no stratum. Did you mean 40\+"),
        ({"matrices": {"contacts": {"40+": {"40+": 1}}}}, "lacks 0-19, 20-39"),
        ({"matrices": {"contact": named(CONTACTS)}}, "needs a matrix called contacts"),
        ({"matrices": {"contacts": "absent.csv"}}, "cannot be read"),
        ({"matrices": dict.fromkeys(["contacts", "trips"], named(CONTACTS))}, "no model has mix"),
        ({"strata": None, "matrices": {}}, r"mix\(contacts, I / N\) needs strata"),
        ({"strata": "ages"}, "Write groups"),
        ({"dataset": {"group": "age"}}, "has no population"),
        ({"dataset": {"group": "age", "population": 1e6}}, "each stratum would take as its own"),
        ({"parameters": {"I0": {"each": {"0-19": 1}}}}, "lacks 20-39, 40"),
        ({"parameters": {"I0": {"value": 1, "each": {"0-18": 1}}}}, "0-18 is no stratum"),
        ({"observe": {"model": "I['old']", "data": "cases"}}, "old is no stratum"),
        ({"observe": {"model": "I", "data": "cases", "stratum": "old"}}, "old is no stratum"),
        ({"onset": "susceptibility"}, "one time for all strata"),
    ],
)
def test_mistakes_are_named(more, message):
    with pytest.raises(InputError, match=message):
        ages(**more)


def test_simulate_gives_a_row_for_each_stratum(cli):
    table = cli("simulate", "age_groups", "--days", 5, "--set", "susceptibility[0-14]=0").table
    assert list(table) == ["time", "stratum", "S", "I", "R", "cases"]
    assert (table.groupby("stratum")["cases"].max() > 0).tolist() == [False, True, True, True]
