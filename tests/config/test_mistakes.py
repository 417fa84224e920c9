from pathlib import Path

import pytest

import epicalib
from tests.support import FLU, FLU_YAML


def changed(old, new):
    assert old in FLU_YAML
    return FLU_YAML.replace(old, new)


MISTAKES = [
    (
        FLU_YAML + "parameters:\n  beta: [0, 2]\n  gama: [0, 1]",
        8,
        "not a parameter of sir. Did you mean gamma?",
    ),
    (FLU_YAML + "parameters:\n  beta: [2, 1]", 7, "is not below the upper bound"),
    (FLU_YAML + "parameters:\n  beta: [1, 2, 3]", 7, "Write [low, high]"),
    (FLU_YAML + "parameters:\n  beta: fast", 7, "Write a number"),
    (FLU_YAML + "parameters:\n  beta: {bounds: [0, 1], scale: log}", 7, "Raise the lower bound"),
    (FLU_YAML + "optimiser: de", 6, "Did you mean optimizer?"),
    (FLU_YAML + "optimizer:\n  - de\n  - psso", 8, "Did you mean pso?"),
    (FLU_YAML + "optimizer:\n  - name: pso\n    inertai: 1", 8, "Did you mean inertia?"),
    (FLU_YAML + "optimizer:\n  - de\n  - de", 8, "Give one a label"),
    (FLU_YAML + "optimizer: {name: de, population: 2}", 6, "greater than or equal to"),
    (FLU_YAML + "optimizer: []", 6, "at least 1"),
    (FLU_YAML + "runs: 0", 6, "greater than 0"),
    (FLU_YAML + "runs: 2.5", 6, "Write a whole number"),
    (FLU_YAML + "runs: 900000\noptimizer: [de, pso]", 6, "the limit"),
    (FLU_YAML + "seeds: [1, 2]\nruns: 3", 6, "Remove runs and seed"),
    (FLU_YAML + "loss: rsme", 6, "Did you mean"),
    (FLU_YAML + "solver: {method: rk45}", 6, "Did you mean rk4?"),
    (FLU_YAML + "segmentation: bimontly", 6, "Did you mean bimonthly?"),
    (FLU_YAML + "holdout: 14", 6, "Hold out fewer"),
    (FLU_YAML + "name: ../up", 6, "cannot name a folder"),
    (FLU_YAML + "compare: {control: SHS}", 6, "no optimizer's label"),
    (FLU_YAML + "onset: t0 - 1", 6, "Add it under parameters"),
    (FLU_YAML + "model: seir", 6, "given twice"),
    (changed("sir", "sri"), 1, "Did you mean sir?"),
    (changed("sir", "mine.yaml"), 1, "there is no file mine.yaml"),
    (changed("boarding_school_flu", "boarding_school"), 2, "Did you mean boarding_school_flu?"),
    (changed("boarding_school_flu", "ceara").replace("in_bed", "cases"), 2, "Add population"),
    (changed("data: in_bed", "data: in_bad"), 4, "Did you mean in_bed?"),
    (changed("model: I", "model: i"), 4, "Did you mean I?"),
    (changed("model: I", "model: infection"), 4, "Write new(infection) or total(infection)"),
    (changed("model: I", "model: new(I)"), 4, "Choose from: infection, recovery"),
    (changed("model: I", "model: I.__class__"), 4, "A formula holds numbers"),
    (changed("model: I, ", ""), 4, "model is missing"),
    (changed("first(in_bed)", "in_bed"), 5, "write first(in_bed)"),
    (changed("{I: first", "{E: first"), 5, "E is not a compartment of sir"),
    (changed("in_bed}\n", "in_bed\n"), 4, "Close each bracket"),
]


@pytest.mark.parametrize(("text", "line", "remedy"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_one_message_with_file_line_and_remedy_and_nothing_written(cli, write, text, line, remedy):
    done = cli("run", write("flu.yaml", text))
    assert (done.code, done.out) == (2, "")
    assert done.err.startswith(f"flu.yaml:{line}: ")
    assert remedy in done.err
    assert done.err.count("\n") == 1
    assert [path.name for path in Path().iterdir()] == ["flu.yaml"]


def test_a_bad_second_config_stops_the_first_from_running(cli, write):
    assert cli("run", write("a.yaml", FLU_YAML), write("b.yaml", FLU_YAML + "run: 2")).code == 2
    assert not Path("results").exists()


def test_entries_override_what_is_shared():
    config = FLU | {
        "model": ["sir", {"name": "seir", "parameters": {"beta": 2}, "initial": {"E": 1}}],
        "parameters": {"beta": [1, 4], "sigma": 0.5},
    }
    sir, seir = (cell.problem for cell in epicalib.load(config).cells)
    assert sir.space.names == ["beta", "gamma"]
    assert sir.space.bounds[:, 0].tolist() == [1, 4]
    assert seir.constants == {"N": 763, "first(in_bed)": 3, "beta": 2, "sigma": 0.5}


def test_an_empty_block_is_no_mistake(cli, write):
    assert cli("check", write("a.yaml", FLU_YAML + "parameters:\n  # beta: 1\n")).code == 0


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"segmentation": {"days": 13}}, "no more observations than parameters in 1978-02-04"),
        ({"segmentation": {"at": ["1987-01-28"]}}, "1987-01-28, under at, lies outside"),
        ({"initial": {}}, "nobody is infected"),
    ],
)
def test_what_is_allowed_but_hardly_meant(change, said):
    assert [said in warning for warning in epicalib.load(FLU | change).warnings] == [True]


def test_default_labels(write):
    decay = "compartments: [I]\nequations: {I: -k * I}\nparameters: {k: [0, 1]}"
    inline = {"compartments": ["I"], "equations": {"I": 0}}
    config = FLU | {
        "model": ["sir", write("mine.yaml", decay), inline],
        "segmentation": {"days": 30},
    }
    keys = [cell.key for cell in epicalib.load(config).cells]
    assert [key.model for key in keys] == ["sir", "mine", "custom"]
    assert (keys[0].segmentation, keys[0].optimizer) == ("30_days", "auto")
