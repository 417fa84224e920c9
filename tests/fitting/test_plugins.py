"""Optimizers of the user's own, and the objective that they are given."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import differential_evolution

import epicalib
from epicalib.experiment import workers
from epicalib.fitting.plugins.registry import REGISTERED

STUDY = """
model: sir
dataset: boarding_school_flu
observe: {model: I, data: in_bed}
initial: {I: I0}
parameters: {beta: [0.1, 3], gamma: [0.05, 1], I0: {bounds: [0.1, 10], scale: log}}
budget: 500
runs: 3
optimizer: [de, %s]
"""
PLUGIN = """
import numpy as np
import epicalib

SPREAD = 1.0

def draw(bounds, rng, size):
    low, high = np.array(bounds).T
    return low + SPREAD * (high - low) * rng.random((size, len(low)))

@epicalib.optimizer
def darts(objective, rng, *, size: int = 30):
    while True:
        try:
            objective(draw(objective.bounds, rng, size))
        except Exception:
            pass
"""


@pytest.fixture(autouse=True)
def _forget():
    yield
    REGISTERED.clear()


def run(cli, write, plugin=PLUGIN, entry="{name: darts, size: 7}", *flags):
    return cli("run", write("s.yaml", STUDY % entry), "--plugin", write("p.py", plugin), *flags)


def runs(out="results"):
    return pd.read_csv(f"{out}/s/runs.csv").drop(columns="seconds")


def test_it_is_ranked_beside_ours_on_any_number_of_jobs(cli, write, monkeypatch):
    assert run(cli, write, PLUGIN, "{name: darts, size: 7}", "--jobs", 1).code == 0
    table = runs()
    own, ours = (table[table["optimizer"] == name] for name in ("darts", "de"))
    assert own["seed"].tolist() == ours["seed"].tolist()
    assert (set(own["evaluations"]), set(own["status"]), own["loss"].nunique()) == (
        {500},
        {"ok"},
        3,
    )
    assert set(pd.read_csv("results/s/tables/friedman.csv")["optimizer"]) == {"darts", "de"}
    monkeypatch.setattr(workers, "_WORTH_WORKERS", 0)
    run(cli, write, PLUGIN, "{name: darts, size: 7}", "--jobs", 2, "--out", "two")
    pd.testing.assert_frame_equal(runs("two"), table)


@pytest.mark.parametrize(
    ("old", "new", "refused"),
    [
        ("while True", "while 1", True),
        ("low + SPREAD", "high - SPREAD", True),
        ("SPREAD = 1.0", "SPREAD = 0.5", True),
        ("import epicalib\n", "import epicalib\n\ndef unused(): ...\n", False),
    ],
)
def test_a_change_of_its_source_is_a_change_of_the_config(cli, write, old, new, refused):
    run(cli, write)
    again = run(cli, write, PLUGIN.replace(old, new))
    assert (again.code, "changed: optimizer" in again.said) == (2 * refused, refused)


def test_an_error_names_its_line_and_loses_no_other_run(cli, write):
    broken = run(cli, write, PLUGIN.replace("    while True:", "    1 / 0\n    while True:"))
    assert "p.py, line 12: ZeroDivisionError" in broken.said
    assert runs().groupby("optimizer")["status"].first().to_dict() == {
        "darts": "failed",
        "de": "ok",
    }
    assert (run(cli, write).code, set(runs()["status"])) == (0, {"ok"})


@pytest.mark.parametrize(
    ("plugin", "entry", "message"),
    [
        (PLUGIN, "{name: darts, sise: 7}", "s.yaml:8: optimizer.sise: unknown key. .* size"),
        (PLUGIN, "{name: darts, size: many}", "s.yaml:8: optimizer.size: .*many"),
        (PLUGIN, "dart", "Did you mean darts"),
        (PLUGIN, "wolves", "add --plugin"),
        (PLUGIN + "def (", "darts", "p.py:17: SyntaxError"),
        (PLUGIN + "import nothing", "darts", "p.py:17: ModuleNotFoundError"),
        (PLUGIN.replace("@epicalib.optimizer", ""), "darts", "has no optimizer"),
        (PLUGIN.replace("darts", "pso"), "pso", "p.py:10: pso is the name of a built-in"),
        (PLUGIN.replace("size: int", "budget: int"), "darts", "setting called budget"),
        (PLUGIN.replace("objective, rng, *", "objective, *"), "darts", "has other arguments"),
    ],
)
def test_mistakes_are_named(cli, write, plugin, entry, message):
    finished = run(cli, write, plugin, entry)
    assert (finished.code, bool(re.search(message, finished.said))) == (2, True), finished.said
    assert not Path("results").exists()


def test_points_outside_the_bounds_cost_and_never_win(write):
    @epicalib.optimizer
    def astray(objective, rng):
        assert objective([1.7, 0.45, 20]) == np.inf
        objective([0.2, 0.9, 1])
        while True:
            objective([1.7, 0.45, 0.01])

    found = epicalib.run(write("s.yaml", STUDY % "astray"), jobs=1).runs.iloc[-1]
    assert (found["status"], found["evaluations"]) == ("ok", 500)
    assert [found["param_beta"], found["param_I0"]] == pytest.approx([0.2, 1])


def test_scipy_reaches_the_optimum_of_the_objective(tmp_path):
    objective = epicalib.load("boarding_school_flu").objective()
    best = epicalib.run("boarding_school_flu", tmp_path, jobs=1).runs.iloc[0]
    found = differential_evolution(objective, objective.bounds, seed=0, tol=1e-6)
    assert found.fun == pytest.approx(best["loss"], rel=2e-3)
    assert found.x == pytest.approx([best[f"param_{n}"] for n in objective.names], rel=1e-2)
    both = pickle.loads(pickle.dumps(objective))([found.x, -found.x])
    assert both.tolist() == [found.fun, np.inf]


def test_keywords_choose_among_problems():
    experiment = epicalib.load("pakistan_de_variants")
    with pytest.raises(epicalib.InputError, match="one for each group"):
        experiment.objective()
    with pytest.raises(epicalib.InputError, match="Did you mean Sindh"):
        experiment.objective(group="Sind")
    losses = {experiment.objective(group=name)([0.2, 0.1]) for name in ("Sindh", "Punjab")}
    assert len(losses) == 2
