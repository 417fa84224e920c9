"""Symbols, equations and flow diagrams."""

from types import SimpleNamespace

import pandas as pd
import pytest

from epicalib.display.sheet import house_style
from epicalib.display.symbols import formula
from epicalib.display.table import Table
from epicalib.experiment.written import structure
from epicalib.models import find_model
from epicalib.report import markup
from epicalib.report.equations import equations_latex, parsed
from epicalib.report.figures.flows import _arrows, _layers, flow_diagrams


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("beta * S * I / N", r"\frac{\beta\,S\,I}{N}"),
        ("-xi1 * (1 - mu_h)", r"- \xi_{1}\,\left(1 - \mu_{h}\right)"),
        ("a - (b - c)", r"a - \left(b - c\right)"),
        ("(a * b)^2 * 2e-7", r"{\left(a\,b\right)}^{2} \cdot 2 \times 10^{-7}"),
        (
            "contact_rate * β * (t <= T)",
            r"\mathrm{contact\_rate} \cdot \beta\,\left[t \leq T\right]",
        ),
        ("mix(C, I)", r"\sum_j {C}_{ij} \left(I\right)_j"),
    ],
)
def test_a_formula(text, latex):
    assert formula(parsed(text)) == latex


def test_only_parameters_get_greek_letters():
    frame = pd.DataFrame({"group": ["delta"], "parameter": ["delta[old]"], "tau2": [1.5], "r0": 2})
    table, symbols = Table.of("", frame, [], "").doubting([["r0"]]), {"delta", "tau2"}
    assert markup.latex(table, symbols).splitlines()[6:9:2] == [
        r"group & parameter & $\tau_{2}$ & $R_{0}$ \\",
        r"delta & $\delta${[}old{]} & $1.5$ & $2$? \\",
    ]
    assert "| τ<sub>2</sub> |" in markup.markdown(table, symbols)


def test_the_equations_of_a_fit_and_of_results_that_lack_their_flows(single):
    manifest = single[0].manifest
    line = r"\frac{dI}{dt} &= \frac{\beta\,S\,I}{N} - \gamma\,I \\"
    assert line in equations_latex(manifest).splitlines()
    assert line in equations_latex(manifest | {"written": []}).splitlines()


def test_arrows_have_the_rate_for_each_person_and_parallel_ones_are_joined():
    arrows = _arrows(structure(find_model("sveir")))
    labels = {ends: formula(rate) for ends, (_, rate) in arrows.items()}
    assert labels["I", None] == r"\delta + \mu"
    assert (labels[None, "S"], labels["S", "V"]) == (r"\mu\,N", r"\phi\,\alpha")
    ends = [("S", "I"), ("I", "R"), ("I", "D"), ("R", "S")]
    assert _layers([*"SIRD"], ends) == [["S"], ["I"], ["R", "D"]]


@pytest.mark.parametrize("name", ["delayed_sir", "age_seir", "sird_waning", "reduced_sir"])
def test_a_model_of_flows_is_drawn(name):
    model, key = find_model(name), {"model": name, "dataset": ""}
    equations = {"equations": dict.fromkeys(model.compartments)}
    manifest = {"models": [key | equations], "written": [key | structure(model)]}
    with house_style():
        charts = list(flow_diagrams(SimpleNamespace(manifest=manifest)))
    assert len(charts) == bool(model.flows)
