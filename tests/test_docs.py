"""The examples in the README and the manual, run as they are written."""

import re
import runpy
from pathlib import Path

import pytest

import epicalib
from epicalib.base.document import parse_document
from epicalib.config.settings import ExperimentSettings
from epicalib.models import find_model
from tests.support import FLU

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = sorted(ROOT.glob("docs/guides/*.md"))


def blocks(language):
    found = {}
    for page in PAGES:
        if page.name != "tutorial.md":  # its steps build on each other, and have their own test
            texts = re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
            found |= {f"{page.stem}-{n}": text for n, text in enumerate(texts, start=1)}
    return pytest.mark.parametrize("text", found.values(), ids=found)


@pytest.mark.journey
@blocks("yaml")
def test_yaml(cli, write, text):
    """A whole config runs, a model builds, and a few keys are valid beside the rest of a config."""
    keys = parse_document(text, "example").values
    if "compartments" in keys:
        assert find_model(write("model.yaml", text)).parameters()
    elif {"model", "dataset", "observe"} <= keys.keys() and "path:" not in text:
        done = cli("run", write("example.yaml", text), "--jobs", 1)
        assert done.code == 0, done.err
        (runs,) = Path("results").glob("*/runs.csv")
        assert (epicalib.read_results(runs.parent).runs["status"] == "ok").all()
    else:
        assert ExperimentSettings.model_validate(FLU | keys).model_fields_set >= keys.keys()


@pytest.mark.journey
@blocks("python")
def test_python(write, capsys, text):
    exec(text, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES + GUIDES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    broken = []
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M) if anchor else []
        anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
        if not path.exists() or (anchor and anchor not in anchors):
            broken.append(f"{target}#{anchor}")
    assert not broken


def test_the_keys_are_those_of_the_schema():
    """If not, run make docs."""
    script = runpy.run_path(str(ROOT / "docs" / "keys.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"]()
    covered = {name for _, members in script["TOPICS"].values() for name in members.values()}
    others = ExperimentSettings.model_json_schema()["$defs"].items()
    left = {name for name, own in others if "budget" not in own["properties"]} - covered
    assert left - {"JoinedFile"} == {
        "Beta",
        "Exponential",
        "Gamma",
        "LogNormal",
        "Normal",
    }  # bayes.md has those
