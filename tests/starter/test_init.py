"""epicalib init with a named model, then run: the truth behind simulated files must come back."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from epicalib.base.bundled import DATA
from epicalib.base.document import read_document

N, BETA, GAMMA = 100_000, 0.3, 0.1


def outbreak(beta=lambda t: BETA, days=140, mu=0.0):
    """S, I and D of a SIRD model on each day, from SciPy."""

    def change(t, state):
        infections = beta(t) * state[0] * state[1] / N
        return -infections, infections - (GAMMA + mu) * state[1], mu * state[1]

    times = np.arange(days + 1)
    return solve_ivp(change, (0, days), [N - 10, 10, 0], t_eval=times, rtol=1e-9, max_step=1).y


S, SICK, _ = outbreak()
NEW = (-np.diff(S)).round().astype(int)


def save(step=1, **columns):
    frame = pd.DataFrame(columns)
    frame.insert(0, "date", pd.date_range("2021-01-01", periods=len(frame), freq=f"{step}D"))
    frame.to_csv("cases.csv", index=False)


@pytest.fixture
def fitted(cli):
    def fitted(*flags, file="cases.csv"):
        started = cli("init", file, *flags, *("--model", "sir") * ("--model" not in flags))
        assert started.code == 0, started.err
        name = Path(file).stem
        finished = cli("run", f"{name}.yaml", "--jobs", 1)
        assert finished.code == 0, finished.err
        return " ".join(started.out.split()), pd.read_csv(f"results/{name}/runs.csv").iloc[0]

    return fitted


@pytest.mark.parametrize(
    ("kind", "counts", "step"),
    [
        pytest.param("cumulative", 10 + NEW.cumsum(), 1, id="cumulative"),
        pytest.param("new", NEW, 1, id="daily"),
        pytest.param("new", NEW.reshape(-1, 7).sum(axis=1), 7, id="weekly"),
        pytest.param("new", np.r_[np.zeros(40, int), NEW], 1, id="leading zeros"),
        pytest.param("current", SICK.round(), 1, id="current"),
    ],
)
def test_each_kind_gives_back_the_true_rates(fitted, kind, counts, step):
    save(step, cases=counts)
    said, run = fitted("--population", "100,000", *("--counts", kind) * (kind == "current"))
    assert f"kind {kind} counts" in said
    assert [run["param_beta"], run["param_gamma"]] == pytest.approx([BETA, GAMMA], rel=0.03)


def test_an_unknown_population_is_not_invented_from_the_peak(fitted):
    save(new_cases=NEW)
    said, run = fitted()
    assert "nobody runs out of susceptibles" in said
    assert ("beta may change" in said, "param_N" in run) == (True, False)


def test_underreporting_is_estimated(fitted):
    save(cases=(-0.2 * np.diff(S)).round())
    _, run = fitted("--population", N)
    assert run["param_reported"] == pytest.approx(0.2, rel=0.05)


def test_two_waves_get_a_changing_rate_and_no_r0_from_a_guess(fitted):
    two_waves = outbreak(lambda t: np.interp(t, [28, 42, 84, 98], [0.3, 0.04, 0.04, 0.3]), 200)
    save(cases=-np.diff(two_waves[0]).round())
    said, run = fitted("--population", N)
    assert ("beta may change" in said, run["r2"] > 0.99) == (True, True)
    answers = pd.read_csv("results/cases/answers.csv", index_col="question")
    assert answers.loc["r0", "withheld"] == "guessed"
    assert answers.loc["growth_at_start", "estimate"] == pytest.approx(BETA - GAMMA, rel=0.1)


@pytest.mark.parametrize("model", ["sir", "seir"])
def test_a_generation_time_sets_the_stages_and_rates(cli, model):
    save(new_cases=NEW)
    assert cli("init", "cases.csv", "--model", model, "--generation-time", "6,4").code == 0
    config = read_document(Path("cases.yaml")).values
    ((_, n),) = config["model"]["stages"].items()
    days = {
        k: 1 / v["prior"]["median"] for k, v in config["parameters"].items() if k in "sigma gamma"
    }
    # An infection comes from a stage drawn evenly, at the end of an exponential time in it.
    rng, ill = np.random.default_rng(0), n if model == "sir" else 1
    times = rng.gamma(rng.integers(1, ill + 1, 10**5), days["gamma"] / ill)
    times += rng.gamma(n, days.get("sigma", 0) / n, 10**5)
    assert (times.mean(), times.std()) == pytest.approx((6, 4), rel=0.03)


def test_a_model_with_deaths_is_fitted_to_them_too(fitted):
    susceptible, _, dead = outbreak(mu=0.005)
    save(deaths=dead.round(), cases=(N - susceptible).round())
    _, run = fitted("--model", "sird", "--population", N)
    assert [run["param_mu"], run["param_gamma"]] == pytest.approx([0.005, GAMMA], rel=0.02)


def test_a_model_file_without_bounds_or_usual_names(fitted, write):
    save(cases=NEW)
    model = """
        compartments: [well, ill]
        equations: {well: -k * well * ill, ill: k * well * ill - I0 * ill}
    """
    _, run = fitted("--model", write("own.yaml", model), "--population", N)
    assert [run["param_k"], run["param_I0"]] == pytest.approx([BETA / N, GAMMA], rel=0.03)


def test_a_real_outbreak_with_a_hidden_stage(fitted):
    _, run = fitted("--model", "seir", file=DATA / "italy_first_wave.csv")
    assert run["r2"] > 0.9


def test_vaccination_that_cases_cannot_tell_starts_off(cli):
    save(cases=NEW)
    cli("init", "cases.csv", "--model", "seir_vaccination", "--population", N)
    parameters = read_document(Path("cases.yaml")).values["parameters"]
    assert (parameters["gamma"], parameters["rho"]) == (0, 0)


def test_a_model_that_cannot_follow_is_told(cli):
    finished = cli("init", DATA / "boarding_school_flu.csv", "--model", "si")
    assert "it missed these counts" in " ".join(finished.out.split())


def test_nothing_is_overwritten(cli, write):
    save(cases=NEW)
    write("cases.yaml", "mine")
    finished = cli("init", "cases.csv")
    assert finished.code == 2
    assert "cases.yaml: already exists" in finished.said
    assert Path("cases.yaml").read_text(encoding="utf-8") == "mine"


def test_a_config_in_another_folder_finds_its_file(cli):
    save(cases=NEW)
    Path("configs").mkdir()
    assert cli("init", "cases.csv", "--out", "configs/first.yaml").code == 0
    assert cli("data", "configs/first.yaml").table["cases"].sum() == NEW.sum()


def test_headers_and_group_names_stay_text(cli):
    names = ["=SUM(A1)", "../x", "[bold]", 'a: "b" # c', "NO", "null", "1e3", "*x, {y}"]
    dates = pd.date_range("2021-01-01", periods=len(NEW))
    frames = [pd.DataFrame({"date": dates, "#: place": n, "new: \\ 'cases'": NEW}) for n in names]
    pd.concat(frames).to_csv("my cases #1.csv", index=False)
    flags = [f"--select=#: place={name}" for name in names]
    assert "run 'my cases #1.yaml'" in cli("init", "my cases #1.csv", *flags).out
    dataset = read_document(Path("my cases #1.yaml")).values["dataset"]
    assert dataset["select"] == {"#: place": names}
    assert dataset["columns"] == {"new_cases": "new: \\ 'cases'"}
    assert cli("data", "my cases #1.yaml").table["new_cases"].sum() == len(names) * NEW.sum()


def test_ambiguous_dates_are_settled_with_a_flag(cli, write):
    write("cases.csv", "date,new\n01/02/2021,1\n02/02/2021,3\n03/02/2021,8\n04/02/2021,20")
    refused = cli("init", "cases.csv")
    assert refused.code == 2
    assert "--set date_format=VALUE" in refused.said
    assert not Path("cases.yaml").exists()
    assert "2021-02-01 to 2021-02-04" in cli("init", "cases.csv", "--set=date_format=%d/%m/%Y").out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--column", "case"], "Did you mean cases?"),
        (["--model", "sier"], "Did you mean"),
        (["--model", "siwr", "--disease", "flu"], "is not like SIR or SEIR"),
        (["--select", "Italy"], "is not NAME=VALUE"),
        (["--counts", "cumulativ"], "Did you mean cumulative?"),
        (["--population", "-5"], "cannot be a population"),
        (["--population", "1.234"], "two readings"),
        (["--population", "50"], "below the counts"),
        (["--set", "strat=3"], "Did you mean start?"),
        (["--out", "absent/c.yaml"], "cannot be written"),
    ],
)
def test_bad_flags(cli, flags, words):
    save(cases=NEW)
    finished = cli("init", "cases.csv", *flags)
    assert finished.code == 2
    assert words in finished.said
