from pathlib import Path

import numpy as np
import pytest
from scipy.stats import lognorm, norm

import epicalib
from epicalib.solving.batch import solve
from tests.importing.test_sbml import refusal
from tests.support import reference, sir

NORMAL_START = {"initializationPriorType": "normal", "initializationPriorParameters": "1;1"}


def ill(times, beta=0.6, gamma=0.25, start=10):
    return reference(sir(beta, gamma, 1000), [990, start, 0, 0], np.array(times, float))[1]


def imported(cli, file, *more):
    done = cli("import", file, "--out", "flu.yaml", *more)
    assert done.code == 0, done.err
    return epicalib.load("flu.yaml").cells[0].problem


def loss_at(problem, **values):
    return solve(problem, np.array([[values[name] for name in problem.space.names]]), 16).loss[0]


def test_the_loss_is_the_negative_log_likelihood_from_time_0(cli, petab):
    """The first measurement is later, and one time has a replicate."""
    measurements = {"time": [3, 8, 8, 20], "measurement": [30, 100, 110, 160]}
    file = petab(measurements=measurements)
    problem = imported(cli, file)
    expected = -norm.logpdf(measurements["measurement"], ill([3, 8, 20])[[0, 1, 1, 2]], 5).sum()
    assert loss_at(problem, beta=0.6, gamma=0.25) == pytest.approx(expected, rel=1e-6)
    assert problem.space.bounds.tolist() == [[0.01, 0.01], [2, 2]] and problem.space.logged.all()
    assert cli("import", file, "--nominal").code == 0
    assert "  beta: 0.6\n" in Path("problem_imported.yaml").read_text("utf-8")


def test_conditions_become_strata_and_a_parameter_that_two_share_stays_one(cli, petab):
    names = ["b_cold", "b_warm", "gamma", "share"]
    file = petab(
        conditions={
            "conditionId": ["north", "south", "east", "unused"],
            "beta": ["b_cold", "b_warm", "b_cold", 1],
            "I": [20, np.nan, 5, 1],
        },
        observables={
            "observableFormula": "observableParameter1_ill * I + time",
            "noiseFormula": "noiseParameter1_ill",
            "observableTransformation": "log10",
        },
        measurements={
            "simulationConditionId": ["north", "north", "south", "east"],
            "time": [2, 9, 6, 12],
            "measurement": [20, 70, 30, 45],
            "observableParameters": ["share", "share", 1, "share"],
            "noiseParameters": [0.1, 0.1, 0.2, 0.3],
        },
        parameters={"parameterId": names, "nominalValue": 0.5},
    )
    problem = imported(cli, file)
    assert problem.calibration.model.strata == ("north", "south", "east")
    assert sorted(problem.space.names) == names
    assert "without measurements: unused" in Path("flu.yaml").read_text("utf-8")
    infected = np.concatenate([ill([2, 9], start=20) / 2, ill([6], 0.4), ill([12], start=5) / 2])
    sd = np.log(10) * np.array([0.1, 0.1, 0.2, 0.3])
    expected = -lognorm.logpdf([20, 70, 30, 45], sd, scale=infected + np.array([2, 9, 6, 12])).sum()
    loss = loss_at(problem, b_cold=0.6, b_warm=0.4, gamma=0.25, share=0.5)
    assert loss == pytest.approx(expected, rel=1e-6)


def test_a_condition_s_own_parameter_is_written_under_each(cli, petab):
    file = petab(
        conditions={"conditionId": ["north", "south"], "beta": ["b_north", 0.3]},
        measurements={"simulationConditionId": ["north", "south", "north"]},
        parameters={"parameterId": ["b_north", "gamma"]},
    )
    assert sorted(imported(cli, file).space.names) == ["beta[north]", "gamma"]


def test_a_prior_is_kept(cli, petab):
    priors = {"objectivePriorType": "normal", "objectivePriorParameters": "0.5;0.1"}
    problem = imported(cli, petab(parameters=priors))
    cost = problem.space.penalty(problem.space.to_search(np.array([[0.5, 0.5], [0.7, 0.5]])))
    assert cost[1] - cost[0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("scale", "scaled", "derivative"),
    [
        ("lin", lambda x: x, np.ones_like),
        ("log", np.log, lambda x: 1 / x),
        ("log10", np.log10, lambda x: 1 / (x * np.log(10))),
    ],
)
def test_a_normal_prior_on_the_parameter_s_scale(cli, petab, scale, scaled, derivative):
    priors = {"objectivePriorType": "parameterScaleNormal", "objectivePriorParameters": "-0.4;0.3"}
    space = imported(cli, petab(parameters=priors | {"parameterScale": scale})).space
    x = np.array([0.05, 0.4, 1.5])
    cost = space.penalty(space.to_search(np.column_stack([x, [0.5] * 3])))
    expected = -np.log(norm.pdf(scaled(x), -0.4, 0.3) * derivative(x))
    assert np.diff(cost) == pytest.approx(np.diff(expected))


def test_a_time_within_2_percent_of_a_whole_one_is_rounded_with_a_note(cli, petab):
    assert imported(cli, petab(measurements={"time": [0, 4.98, 10]})).rows.tolist() == [0, 5, 10]
    assert "rounded the times of 1 measurement" in Path("flu.yaml").read_text("utf-8")


@pytest.mark.parametrize(
    ("table", "columns", "words"),
    [
        ("measurements", {"time": [0, 4.97, 10]}, "measurements.tsv:3: time: 4.97 is no whole"),
        ("measurements", {"time": [0, 0.01, 10]}, "0.01 is no whole number"),
        ("measurements", {"time": [0, 4.99, 5]}, "would both be 5"),
        ("measurements", {"time": [0, 5, np.inf]}, "asks for a steady state"),
        ("measurements", {"time": [0, 5, 1e9]}, "the limit"),
        ("measurements", {"preequilibrationConditionId": "north"}, "pre-equilibration"),
        ("measurements", {"observableId": "dead"}, "is not valid PEtab"),
        ("parameters", {"lowerBound": 0, **NORMAL_START}, "as a log scale needs"),
        ("parameters", {"upperBound": np.inf}, "infinite bound"),
        ("observables", {"noiseDistribution": "laplace"}, "laplace noise"),
        ("observables", {"noiseFormula": "0.1 * I"}, "changes with the state"),
        (
            "parameters",
            {"objectivePriorType": "laplace", "objectivePriorParameters": "1;1"},
            "this laplace prior",
        ),
    ],
)
def test_what_cannot_be_expressed_is_refused_by_name(cli, petab, table, columns, words):
    assert words in refusal(cli, petab(**{table: columns}))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version: 1", "version: 2.0.0", "reads PEtab version 1"),
        ("[sir.xml]", "[absent.xml]", "absent.xml: cannot be read"),
        ("[sir.xml]", "['file:///sir.xml']", "import fetches nothing"),
    ],
)
def test_a_faulty_index_is_refused(cli, petab, write, old, new, words):
    assert words in refusal(
        cli, write("other.yaml", Path(petab()).read_text("utf-8").replace(old, new))
    )


def test_the_size_limit_is_for_all_files_together(cli, petab):
    file = petab()
    for name in ("sir.xml", "measurements.tsv"):
        with Path(name).open("a", encoding="utf-8") as stream:
            stream.write("\n" * 2_500_000)
    assert "measurements.tsv: takes the import over" in refusal(cli, file)
