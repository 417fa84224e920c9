import math
from pathlib import Path

import numpy as np
import pytest

from epicalib.expressions import evaluate
from epicalib.importing import convert, sources
from epicalib.models import find_model
from tests.support import error_by_peak, reference


def refusal(cli, file, *more):
    before = set(Path().iterdir())
    done = cli("import", file, *more)
    assert done.code == 2
    assert set(Path().iterdir()) == before
    return done.said


@pytest.mark.parametrize("sbml", [(2, 4), (3, 1), (3, 2)], indirect=True)
def test_reactions_that_move_people_become_flows_that_a_person_can_read(cli, sbml):
    assert "Next: epicalib simulate sir.yaml" in cli("import", sbml.write()).out
    text = Path("sir.model.yaml").read_text("utf-8")
    assert "infection: {from: S, to: I, rate: beta * S * I / 1000}" in text
    assert "recovery: {from: I, to: R, rate: gamma * I}" in text


def test_volumes_rules_functions_and_local_names_keep_their_meaning(cli, sbml):
    sbml.add("Compartment", Id="ward", Size=4, Constant=True)
    sbml.species("H", 2, Compartment="ward")
    sbml.species("D", 3, Compartment="ward", HasOnlySubstanceUnits=True)
    sbml.species("N", 7, BoundaryCondition=True)
    sbml.add("FunctionDefinition", Id="saturated", Math="lambda(I, beta, I / (beta + I))")
    law = sbml.reaction("admission", {"I": 1, "N": 1}, {"H": 1}, "gamma * N * saturated(I, 50)")
    sbml.add("LocalParameter", law, Id="gamma", Value=0.7)
    sbml.reaction("death", {"H": 2}, {"D": 1}, "ward * t * H")
    sbml.rule("t", "piecewise(0.1, time < 6, 0.02)")
    sbml.rule("beds", "H", "RateRule")
    sbml.add("InitialAssignment", Symbol="beds", Math="S * t")

    def slopes(time, y):
        s, i, _, h, _, _ = y
        new, admitted, dead = s * i / 2000, 4.9 * i / (50 + i), 4 * (0.1 if time < 6 else 0.02) * h
        return -new, new - 0.2 * i - admitted, 0.2 * i, (admitted - 2 * dead) / 4, dead, h

    said = cli("import", sbml.write()).said
    assert "t is called t_" in said and "N is called N_" in said
    table = cli("simulate", "sir.yaml", "--days", 20).table
    expected = reference(slopes, [990, 10, 0, 2, 12, 99], np.arange(21.0))
    assert error_by_peak(table[["S", "I", "R", "H", "D", "beds"]].to_numpy().T, expected) < 1e-4


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("log10(x) + log(2, x) + ln(x)", math.log10(3) + math.log2(3) + math.log(3)),
        ("sqrt(x) + root(3, x) - x^-2", 3**0.5 + 3 ** (1 / 3) - 1 / 9),
        ("tan(x) + sinh(x) * cosh(x)", math.tan(3) + math.sinh(3) * math.cosh(3)),
        ("10 - (x - 1) - -x + 12 / (x * 2) / 2", 12),
        ("max(1, x, 2) - min(5, 4, x + 3) + pi * exponentiale", math.pi * math.e - 1),
        ("piecewise(1, x < 3, 2, x == 3, 4)", 2),
        ("piecewise(1, x != 3 || !(x > 1), 2, x >= 3 && 1 < 2 < x, 4)", 2),
        ("piecewise(1, 1 < x < 2, 4)", 4),
    ],
)
def test_mathml_has_its_value_in_the_written_model(cli, sbml, formula, expected):
    sbml.add("Parameter", Id="x", Value=3, Constant=True)
    sbml.rule("y", formula)
    assert cli("import", sbml.write()).code == 0
    assert evaluate(find_model("sir.model.yaml").defined["y"], {"x": 3}) == pytest.approx(expected)


def _growing_town(sbml):
    sbml.model.getCompartment("town").setConstant(False)
    sbml.add("AssignmentRule", Variable="town", Math="1 + time")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (_growing_town, "town, that changes size"),
        (lambda s: s.add("AlgebraicRule", Math="S + I - 5"), "an algebraic rule"),
        (lambda s: s.model.setConversionFactor("beta"), "a conversion factor"),
        (lambda s: s.rule("y", "delay(I, 2)"), "the rule for y: uses delay"),
        (lambda s: s.rule("y", "factorial(time)"), "the rule for y: uses factorial"),
        (lambda s: s.rule("y", "piecewise(1, time < 2)"), "no otherwise"),
        (lambda s: s.rule("y", "y + 1"), "is not valid SBML"),
        (lambda s: s.rule("y", "unknown"), "is not valid SBML"),
        (lambda s: s.model.getParameter("beta").unsetValue(), "gives beta no value"),
    ],
)
def test_what_cannot_be_expressed_is_refused_by_name(cli, sbml, change, words):
    change(sbml)
    said = refusal(cli, sbml.write())
    assert "sir.xml" in said and words in said


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,cases\n", "use epicalib init"),
        ("<html></html>", "no <sbml>"),
        ("<sbml><model>", "damaged XML"),
        ('<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>', "has a DOCTYPE"),
        ("<sbml>" + "<apply>" * 300, "nested over 200 deep"),
    ],
    ids=["table", "page", "cut short", "entities", "deep"],
)
def test_a_file_that_is_no_model_is_refused(cli, write, text, words):
    assert words in refusal(cli, write("model.xml", text))


def test_a_file_over_the_limit_is_refused(cli, sbml):
    with Path(sbml.write()).open("a", encoding="utf-8") as stream:
        stream.write(" " * sources.MOST_BYTES)
    assert "over 5,000,000 bytes, the limit" in refusal(cli, "sir.xml")


def test_nothing_is_overwritten(cli, sbml, write):
    write("sir.model.yaml", "mine")
    assert "sir.model.yaml: already exists" in refusal(cli, sbml.write())
    assert cli("import", "sir.xml", "--out", "new/flu.yaml").code == 0
    assert sorted(path.name for path in Path("new").iterdir()) == ["flu.model.yaml", "flu.yaml"]


def test_without_the_extra_the_error_says_how_to_get_it(cli, sbml, monkeypatch):
    monkeypatch.setattr(convert, "find_spec", lambda name: None)
    assert "[petab]" in refusal(cli, sbml.write())


LEVEL_2_DIAGRAM = """<annotation>
<listOfLayouts xmlns="http://projects.eml.org/bcb/sbml/level2"><layout id="S" zoom="2">
<listOfSpeciesGlyphs><speciesGlyph id="a glyph" species="removed"/></listOfSpeciesGlyphs>
</layout></listOfLayouts></annotation>
"""
LEVEL_3_DIAGRAM = """<l:listOfLayouts>
<r:listOfGlobalRenderInformation><r:globalRenderInformation/></r:listOfGlobalRenderInformation>
<l:layout l:id="S"><l:listOfSpeciesGlyphs><l:speciesGlyph l:id="g" l:species="removed"/>
</l:listOfSpeciesGlyphs></l:layout></l:listOfLayouts>
"""
PACKAGE = "http://www.sbml.org/sbml/level3/version1/{}/version1"
DRAWN = f'xmlns:l="{PACKAGE.format("layout")}" xmlns:r="{PACKAGE.format("render")}" r:required="0"'


def edited(sbml, on_root="", in_model=""):
    text = Path(sbml.write()).read_text("utf-8").replace("<sbml ", f"<sbml {on_root} ")
    Path("sir.xml").write_text(text.replace("<model>", f"<model>{in_model}"), "utf-8")
    return "sir.xml"


@pytest.mark.parametrize(
    ("sbml", "on_root", "in_model"),
    [
        ((2, 4), "", LEVEL_2_DIAGRAM),
        ((2, 4), DRAWN, ""),
        ((3, 1), DRAWN, LEVEL_3_DIAGRAM),
        ((3, 2), DRAWN, LEVEL_3_DIAGRAM),
        ((3, 1), "", "<notes>No XHTML</notes><annotation><a/></annotation><annotation/>"),
    ],
    indirect=["sbml"],
    ids=["annotation", "namespaces", "package", "package in version 2", "notes"],
)
def test_faulty_diagrams_and_notes_do_not_change_the_model(cli, sbml, on_root, in_model):
    assert cli("import", sbml.write(), "--out", "plain.yaml").code == 0
    done = cli("import", edited(sbml, on_root, in_model))
    assert done.code == 0, done.said
    assert Path("sir.model.yaml").read_bytes() == Path("plain.model.yaml").read_bytes()


def test_a_fault_below_a_diagram_is_refused_with_its_line(cli, sbml):
    sbml.add("AlgebraicRule", Math="S + I - 5")
    text = Path(edited(sbml, DRAWN, LEVEL_3_DIAGRAM)).read_text("utf-8")
    line = text[: text.index("<algebraicRule")].count("\n") + 1
    assert f"sir.xml:{line}: has an algebraic rule" in refusal(cli, "sir.xml")


def test_packages_and_annotations_with_mathematics_are_refused(cli, sbml):
    comp = f'xmlns:comp="{PACKAGE.format("comp")}" comp:required="true"'
    assert "package comp" in refusal(cli, edited(sbml, comp))
    function = sbml.add("FunctionDefinition", Id="noise", Math="lambda(mean, sd, mean)")
    function.setAnnotation('<distribution xmlns="http://sbml.org/annotations/distribution"/>')
    sbml.rule("y", "noise(1, 2)")
    assert "meaning is in an annotation" in refusal(cli, sbml.write())
