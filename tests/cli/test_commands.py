import json
import re
from pathlib import Path

import numpy as np
import pytest

import epicalib
from epicalib.config.reading import bundled_configs
from tests.support import FLU_YAML, error_by_peak, reference, sir


@pytest.mark.journey
def test_each_optimizer_of_the_demo_fits_and_report_prints_it_again(cli):
    done = cli("run", "ceara_bimonthly", "--jobs", 1)
    assert done.code == 0
    assert "1,080 of 1,080 runs" in done.err
    assert "Next: epicalib report results" in done.err
    lines = (done.out + done.err).splitlines()
    assert len(lines) <= 60
    assert re.search(r"ranks first.*R0 is not quoted.*Loss \(relative_mse\)", done.out, re.S)
    for kind in ("Best", "Mean", "Worst"):
        assert len(re.findall(rf"^{kind} loss( +[\d.]+){{6}}$", done.out, re.M)) == 1
    kinds = ("do not pin down", "on a bound", "trade off")
    assert [done.said.count(kind) for kind in kinds] == [1, 1, 1]
    assert max(map(len, lines)) <= 80
    results = epicalib.read_results("results/ceara_bimonthly")
    best = results["tables/best_loss"].loc[0, "GRS":].astype(float)
    mean = results["tables/mean_loss"].loc[0, "GRS":].astype(float)
    above = best / 0.000536 - 1  # the optimum, by an independent SciPy fit
    limits = {"GRS": 0.5, "LRS": 0.02, "HS": 0.01, "DE": 0.15, "DE-pairwise": 0.01, "PSO": 0.01}
    assert list(above.index) == list(limits)
    assert [name for name, limit in limits.items() if not -0.002 < above[name] < limit] == []
    assert (mean[["LRS", "HS", "DE-pairwise"]] < 0.75 * mean["GRS"]).all()
    assert mean["DE"] > 2 * mean["DE-pairwise"]  # tournament survivors stall
    assert len(results["cleaning"]) > 0
    assert cli("report", "results/").out == done.out


@pytest.mark.parametrize("name", bundled_configs())
def test_every_shipped_config_checks(cli, name):
    done = cli("check", name)
    assert done.code == 0
    assert re.search(r"d\w+/dt = ", done.out)
    assert "Grid: " in done.out


def test_check_counts_the_papers_runs(cli):
    assert "= 2,450 runs" in cli("check", "ceara_as_published").out


def test_data_prints_the_cleaned_series(cli):
    table = cli("data", "ceara_bimonthly").table
    assert list(table) == ["group", "date", "cases"]
    assert table["cases"].is_monotonic_increasing
    assert table["cases"].iloc[-1] == pytest.approx(1_455_149)
    headers = ["group", "date", "cases - recovered - deaths", "recovered + deaths"]
    assert list(cli("data", "pakistan_de_variants").table) == headers


def test_simulate_starts_from_the_data(cli):
    table = cli("simulate", "boarding_school_flu", "--set", "beta=1.7", "--set", "gamma=0.45").table
    assert list(table) == ["time", "S", "I", "R", "in_bed"]
    expected = reference(sir(1.7, 0.45, 763), [760, 3, 0, 0], np.arange(14.0))[:3]
    assert error_by_peak(table[["S", "I", "R"]].to_numpy().T, expected) < 1e-6


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ([], "needs a value for beta, gamma"),
        (["--set", "beta"], "NAME=VALUE"),
        (["--set", "bta=1"], "Did you mean beta"),
    ],
)
def test_simulate_needs_values(cli, flags, said):
    done = cli("simulate", "boarding_school_flu", *flags)
    assert done.code == 2
    assert said in done.said


def test_a_negative_compartment_is_told_and_not_clipped(cli, write):
    model = "{compartments: [S, V], flows: {jab: {from: S, to: V, rate: 50}}}"
    done = cli(
        "simulate", write("v.yaml", f"model: {model}\ndataset: {{population: 1000}}"), "--days", 60
    )
    assert done.table["S"].iloc[-1] == pytest.approx(-2000)
    assert "S goes negative on day 21" in done.said


def test_list_and_schema(cli):
    listed = cli("list").out
    for name in ("ceara_bimonthly", "reduced_sir", "five_countries", "lshade", "log_mse", "abm4"):
        assert name in listed
    assert max(map(len, listed.splitlines())) <= 80
    assert "optimizer" in json.loads(cli("schema").out)["properties"]


@pytest.mark.parametrize(
    "arguments", [["run", "no.yaml"], ["report", "."], ["run", "boarding_school_flu", "--jobs", 0]]
)
def test_bad_arguments(cli, arguments):
    assert cli(*arguments).code == 2


def test_users_text_stays_text(cli, write):
    groups = ["=SUM(A1)", "../x", "[bold]", "<script>", "\x1b[31mred"]
    rows = [f"{day},{group},{3 + day**2}" for group in groups for day in range(6)]
    write("a.csv", "\n".join(["day,place,in_bed", *rows]))
    dataset = "{path: a.csv, group: place, population: 500}"
    done = cli("run", write("a.yaml", FLU_YAML.replace("boarding_school_flu", dataset)))
    assert done.code == 0
    assert "[bold]" in done.out
    assert "\x1b" not in done.out + done.err
    assert ",'=SUM(A1)," in Path("results/a/runs.csv").read_text(encoding="utf-8")
    assert epicalib.read_results("results/a").runs["group"].tolist() == groups
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "a.yaml", "results"]


def test_the_public_names():
    assert all(callable(getattr(epicalib, name)) for name in epicalib.__all__)
    assert len(epicalib.__all__) == 8
