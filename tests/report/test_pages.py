import base64
import html
import itertools
import os
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from epicalib.report.pages import write_index
from tests.report.browser import CHROMIUM, chromium
from tests.report.conftest import BOUNDS, HARMFUL, reported
from tests.support import FLU, FLU_YAML


def page_of(folder):
    return (folder / "report.html").read_text("utf-8")


def words(folder):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page_of(folder))).split())


def drawn(folder):
    return {path.stem for path in (folder / "figures").glob("*.png")}


def labels(folder, name):
    svg = ElementTree.parse(folder / "figures" / f"{name}.svg")
    return [text.text for text in svg.iterfind(".//{*}text")]


def test_one_run_opens_with_its_answer_and_compares_nothing(single):
    results, written = single
    run, text = results.runs.iloc[0], words(results.folder)
    answer = f"R0 is {run['param_beta'] / run['param_gamma']:.3g}."
    assert (
        text.index(answer) < text.index("Best fit.") < text.index("dS/dt") < text.index("SHA-256")
    )
    assert "Comparison" not in text
    assert drawn(results.folder) == {
        "compartments",
        "fit",
        "model",
        "rt",
        "residuals",
        "convergence",
        "convergence_parameters",
    }
    assert {"22 Jan", "1978", "date", "in_bed"} <= set(labels(results.folder, "fit"))
    assert not written.failures


def test_a_grid_gets_its_comparison_and_names_its_files_without_a_link(grid):
    folder = grid[0].folder
    assert {"ranks", "spread", "r0", "cleaning", "fit_by_optimizer"} < drawn(folder)
    assert {"held out", "segment starts"} < set(labels(folder, "fit"))
    page = page_of(folder)
    anchors = {f"#{name}" for name in re.findall(r' id="([^"]*)"', page)}
    assert set(re.findall(r'href="([^"]*)"', page)) <= anchors | {"data:,"}
    named = re.findall(r'"files">(\w+/\w+)([.\w, ]*?)(?:<| has)', page)
    named = {stem + kind for stem, kinds in named for kind in kinds.split(", ")}
    kinds = (".png", ".svg", ".pdf", ".md", ".tex")
    files = {str(p.relative_to(folder)) for p in folder.parent.rglob("*") if p.suffix in kinds}
    assert named == files
    assert (folder / "figures" / "fit.pdf").read_bytes().startswith(b"%PDF")
    assert not grid[1].failures


def test_a_running_total_shows_its_new_counts_under_the_files_own_words(totals):
    folder = totals[0].folder
    assert "<h1>Influenza at a school</h1>" in page_of(folder)
    assert "Ever ill (pupils)" in labels(folder, "fit")
    assert "increase in Ever ill (pupils)" in " ".join(labels(folder, "new_counts"))


def test_an_optimizer_keeps_its_colour(grid):
    for name in ("convergence", "fit_by_optimizer", "r0"):
        svg = (grid[0].folder / "figures" / f"{name}.svg").read_text("utf-8")
        before_label = svg[svg.index('id="legend_1"') : svg.rindex(">pso<")]
        assert re.findall(r"stroke: (#\w+)", before_label)[-1] == "#bd1f01"


def test_users_text_is_shown_as_typed(grid):
    folder = grid[0].folder
    assert "<script" not in page_of(folder)
    assert "\x1b" not in page_of(folder)
    assert all(text in words(folder) for text in HARMFUL[:3])
    assert set(HARMFUL[:3]) < set(labels(folder, "fit"))
    assert {"$a^$ & <b>", "_b|c"} < {text.strip() for text in labels(folder, "convergence")}


@pytest.mark.parametrize(
    ("more", "figures", "tables"),
    [
        (
            {"uncertainty": "profile", "filter": "ekf"},
            {"profiles", "states", "predictions"},
            ["intervals", "hybrid_ranking_ahead"],
        ),
        (
            {"forecast": {"horizon": 2, "window": 6, "backtest": True}},
            {"forecast", "backtest"},
            ["outlook", "trend", "forecast", "backtest", "members", "knots", "varying"],
        ),
    ],
)
def test_a_topic_brings_its_figures(tmp_path, more, figures, tables):
    results, written = reported(FLU | {"parameters": BOUNDS} | more, tmp_path)
    assert figures < drawn(results.folder)
    assert {path.stem for path in results.folder.glob("tables/*.tex")} == {
        "estimates",
        "equations",
        *tables,
    }
    assert not written.failures


def test_simulated_data_show_the_recovery(tmp_path):
    simulate = {"parameters": {"beta": 1.5, "gamma": 0.5}, "days": 15, "replicates": 2}
    simulate["noise"] = {"kind": "gaussian", "level": [0, 5]}
    config = FLU | {"dataset": {"population": 763, "simulate": simulate}, "initial": {"I": 3}}
    results, written = reported(config | {"parameters": BOUNDS, "optimizer": "ekf"}, tmp_path)
    assert {"truth", "noise level", "0", "5"} < set(labels(results.folder, "recovery"))
    assert "day" in labels(results.folder, "parameter_paths")
    assert "miss the true values" in written.sentences[0]


def test_damage_is_named_and_the_rest_is_shown(cli, copied):
    (copied / "fit.csv").write_text("spoilt", encoding="utf-8")
    (copied / "batches" / "plan.npz").unlink()
    (copied / "figures" / "mine.png").write_bytes(b"kept")
    assert cli("report", copied).code == 0
    assert re.search(r"incomplete.*missing or changed: fit\.csv.*R0 is 3\.8", words(copied))
    assert drawn(copied) - {"compartments"} == {
        "rt",
        "convergence",
        "convergence_parameters",
        "model",
        "mine",
    }


def test_results_without_a_run_still_give_a_page(cli, copied):
    for path in [*copied.glob("*.csv"), *copied.glob("batches/*")]:
        if path.name != "plan.npz":
            path.unlink()
    assert cli("report", copied).code == 0
    assert "unfinished runs: 1 of 1" in words(copied)
    assert not drawn(copied)


def test_the_index_lists_what_it_could_not_read_and_spares_a_foreign_one(cli, copied):
    (copied.parent / "broken" / "batches").mkdir(parents=True)
    done, index = cli("report", "results"), copied.parent / "index.html"
    assert "Open results/index.html" in done.err
    assert re.search(r'broken: .*href="flu/report.html"', index.read_text("utf-8"), re.S)
    index.write_text("my site", encoding="utf-8")
    assert write_index(copied.parent, [], []) is None
    assert index.read_text("utf-8") == "my site"


def test_an_unwritable_folder_is_told_after_the_tables(cli, copied):
    (copied / "figures").rename(copied / "moved")
    (copied / "figures").touch()  # unlike permissions, this stops root too
    done = cli("report", copied)
    assert (done.code, "Best fit" in done.out) == (1, True)
    assert "figures: cannot be written (File exists)" in done.said


def test_run_draws_nothing(write):
    script = f"""
import sys
from epicalib.cli import main
try:
    main(["run", {write("flu.yaml", FLU_YAML)!r}, "--jobs", "1"])
finally:
    print("loaded:", [*{{"matplotlib", "epicalib.report.pages"}} & sys.modules.keys()])
"""
    root = {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=os.environ | root
    )
    assert "Best fit" in done.stdout
    assert "loaded: []" in done.stdout


OVERLAPS = """(() => {
    const frame = document.documentElement.getBoundingClientRect(), faults = [];
    const texts = [...document.querySelectorAll("text")];
    const boxes = texts.map(text => text.getBoundingClientRect());
    boxes.forEach((a, i) => {
        if (a.left < frame.left || a.right > frame.right || a.top < frame.top - 1
            || a.bottom > frame.bottom + 1) faults.push(["clipped", texts[i].textContent]);
        boxes.slice(0, i).forEach((b, j) => {
            if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 3
                && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3)
                faults.push([texts[j].textContent, texts[i].textContent]);
        });
    });
    return faults;
})()"""


@pytest.mark.journey
@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH; .ci/run installs it")
def test_in_a_browser(grid, tmp_path):
    results, written = grid
    index = write_index(results.folder.parent, [written], [])
    with chromium(tmp_path) as browser:
        for page, width in itertools.product([written.page, index], [1280, 360]):
            browser.open(page, width)
            assert browser.console == []
            asked = [each["request"]["url"] for each in browser.heard("Network.requestWillBeSent")]
            assert {url.split(":")[0] for url in asked} <= {"file", "data"}
            assert browser.evaluate("document.documentElement.scrollWidth") <= width
            assert min(browser.evaluate("[...document.images].map(i => i.naturalWidth)")) > 0
            assert HARMFUL[0] in browser.evaluate("document.body.innerText")
        browser.open(written.page, 360)
        shape = "(i => i.naturalHeight / i.naturalWidth)(document.querySelector('#figure-fit img'))"
        assert browser.evaluate(shape) > 2  # its four panels are stacked
        for at, text in enumerate(re.findall(r'srcset="[^,]*,([^"]*)', page_of(results.folder))):
            (tmp_path / f"narrow_{at}.svg").write_bytes(base64.b64decode(text))
        for figure in [*results.folder.glob("figures/*.svg"), *tmp_path.glob("*.svg")]:
            browser.open(figure, 1280)
            assert browser.evaluate(OVERLAPS) == [], figure.name
