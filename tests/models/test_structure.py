"""R0, Rt, the start and the infections of models that are not the textbook's."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import epicalib
from epicalib.expressions import Number, evaluate
from epicalib.fitting.assess import r0_with_caveats
from epicalib.models import ModelSettings, algebra, basic_reproduction_number, build_model
from epicalib.models.derivation import derive
from epicalib.models.disease_free import disease_free_state
from epicalib.models.reproduction import reproduction_number, rt_and_growth
from epicalib.report.answer import sentences
from tests.models.random_models import N, draw, grows

NOTHING = np.empty((1, 0))
SIR = {"infection": "S I b*S*I/N", "recovery": "I R g*I"}
DEMOGRAPHY = {"birth": "- S mu*N", **{f"death_{name}": f"{name} - mu*{name}" for name in "SIR"}}
WATER = {"drinking": "S I c*S*W/N", "shedding": "- W x*I", "decay": "W - x*W"}
VECTORS = {
    "infection": "S I a*S*Y/N",
    "recovery": "I R g*I",
    "emergence": "- X z*m*N",
    "bite": "X Y a*X*I/N",
    **{f"death_{name}": f"{name} - z*{name}" for name in "XY"},
}
VALUES = {"b": 0.25, "g": 0.25, "c": 0.5, "x": 0.1, "a": 0.2, "z": 0.1, "m": 3, "mu": 0.02}


def model_of(flows, infected="I", **more):
    """Each flow is its source, its target and its rate, with - for none."""
    parts = {name: [None if p == "-" else p for p in text.split()] for name, text in flows.items()}
    return {
        "compartments": [*dict.fromkeys(end for own in parts.values() for end in own[:2] if end)],
        "infected": [*infected],
        "flows": {name: {"from": a, "to": b, "rate": r} for name, (a, b, r) in parts.items()},
        **more,
    }


def config_of(model, initial=None, **keys):
    used = build_model(ModelSettings(**model)).parameters()
    values = {name: VALUES[name] for name in used if name in VALUES} | keys.pop("parameters", {})
    population = {} if "strata" in keys else {"dataset": {"population": 1e5}}
    keys = keys if keys.keys() - {"time_unit"} else keys | {"sensitivity": "elasticity"}
    return (
        {"model": model, "initial": initial or {"I": 10}, "parameters": values} | population | keys
    )


def r0_of(*given, **keys):
    (r0,), (findings,) = r0_with_caveats(
        epicalib.load(config_of(*given, **keys)).cells[0].problem, NOTHING
    )
    return r0, [each.text for each in findings]


def arrays(values):
    return {name: np.array([value], float) for name, value in values.items()}


COUNTER = {"S": "-2*b*S*I/N", "I": "2*b*S*I/N - g*I", "R": "g*I", "C": "2*b*S*I/N"}
LATENT = {"infection": "S E 2*b*S*I/N", "onset": "E I 0.2*E", "recovery": "I R g*I"}
IMMUNE = {"S": 58_000, "I": 2000, "R": 40_000}
CHOLERA = {"infection": "S I S*W/(1e6+W)", "shedding": "- W 10*I", "decay": "W - 0.33*W"}
CELLS = {"T": "2e3 - mu*T - b*T*V/N", "I": "b*T*V/N - g*I", "V": "m*I - c*V - b*T*V/N"}
DELAYED = "2*b*lag(S*I, 3)*exp(-3*mu)/N"
WAITING = {"S": "-2*b*S*I/N", "E": f"2*b*S*I/N - {DELAYED} - mu*E", "I": f"{DELAYED} - g*I"}
BITES = {"x": "a*m*y*(1 - x) - g*x", "y": "a*x*(1 - y) - z*y"}
CROWDED = {f"death_{name}": f"{name} - mu*{name}*(S+I+R)/N" for name in "SIR"}
TRACING = {"quarantine": "S Q c*S*I/N", "release": "Q S z*Q"}
FUNERALS = {"death": "I D g*I", "burial": "D - c*D", "mourning": "S I b*S*D/N"}


def written(equations, infected):
    return {"compartments": [*equations], "infected": [*infected], "equations": equations}


CASES = {
    "virus that is used up": (written(CELLS, "IV"), {"V": 5}, 4),
    "a latent period as a delay": (written(WAITING, "EI"), None, 2 * np.exp(-0.06)),
    "shares of hosts and vectors": (written(BITES, "xy"), {"x": 0.01}, 4.8**0.5),
    "crowding": (model_of(SIR | CROWDED | {"birth": "- S mu*(S+I+R)"}), None, 0.25 / 0.27),
    "tracing": (model_of(SIR | TRACING), {"I": 10, "Q": 3e4}, 1),
    "funerals": (model_of(SIR | FUNERALS), None, 0.75),
    "a chance of escape": (
        model_of(SIR | WATER | {"infection": "S I S*(1-exp(-b*(I+W)/N))"}),
        None,
        4,
    ),
    "a population that dies out": (model_of(SIR | {"death": "S - mu*S"}), None, np.nan),
    "water": (model_of(SIR | WATER, "IW"), None, 3),
    "water left out": (model_of(SIR | WATER), None, 3),
    "bacteria are no people": (model_of(SIR | CHOLERA, "IW"), {"I": 1, "W": 5e4}, 1 / 0.33 / 0.25),
    "immune hosts": (model_of(VECTORS, "IY"), IMMUNE | {"X": "m * N"}, 4.8**0.5),
    "vectors are no people": (model_of(VECTORS, "IY"), {"I": 10, "X": 5e4}, 4.8**0.5),
    "a counter": (written(COUNTER, "I"), IMMUNE | {"C": 3e4}, 2),
    "reinfection": (model_of(LATENT | {"again": "R E 0.1*R*I/N"}, "EI"), IMMUNE, 2),
    "imports": (model_of(SIR | DEMOGRAPHY | {"imports": "S I S/N"}), None, 0.25 / 0.27),
    "the latent left out": (model_of(LATENT), IMMUNE, 2),
    "relapse": (
        model_of(SIR | DEMOGRAPHY | {"relapse": "R I 0.03*R"}),
        None,
        0.25 / (0.27 - 0.25 * 0.6),
    ),
    "seasons": (
        model_of(SIR | {"infection": "S I 0.9*b*(1+0.4*cos(2*pi*t/365))*S*I/N"}),
        None,
        0.9,
    ),
    "no susceptibles": (model_of({"infection": "- I 2*b*I", "recovery": "I - g*I"}), None, 2),
    "a leaky vaccine": (
        model_of(SIR | {"recovery": "I S g*I", "leak": "V I 0.2*b*V*I/N"}),
        {"I": 1e-3, "V": 5e4},
        0.6,
    ),
    "isolation for good": (model_of(SIR | {"isolation": "I Q g*I"}, "IQ"), None, 0.5),
    "stated infections": (
        model_of(SIR | WATER, infections=["infection", "drinking", "shedding"]),
        None,
        2,
    ),
}


@pytest.mark.parametrize(("model", "initial", "expected"), CASES.values(), ids=CASES)
def test_r0_is_that_of_the_closed_form(model, initial, expected):
    assert r0_of(model, initial) == (pytest.approx(expected, nan_ok=True), [])


@pytest.mark.parametrize("seed", range(40))
def test_a_random_models_r0_is_its_threshold_however_it_is_written(seed):
    drawn, rng = draw(seed), np.random.default_rng(seed)
    model = build_model(ModelSettings(**drawn.settings()))
    values = arrays(drawn.values | drawn.start)
    (r0,) = basic_reproduction_number(model, values)
    assert (grows(drawn, 0.9 / r0), grows(drawn, 1.1 / r0)) == (False, True)

    people = [name for name in drawn.start if name not in "WXYC"]
    under_way = dict(zip(people, N * rng.dirichlet(np.ones(len(people))), strict=True))
    changed = values | arrays(under_way | {"unit": 1e6, "W": 1e7, "Y": 50, "C": 900})
    for as_flows in True, False:
        settings = drawn.settings(as_flows, rng.permutation([*drawn.start]).tolist())
        other = build_model(ModelSettings(**settings))
        assert basic_reproduction_number(other, changed) == pytest.approx([r0], rel=1e-6), settings

    if seed < 12:
        found = derive(model, {name: Number(value) for name, value in drawn.start.items()}, ())
        rest = disease_free_state(model.structure, values)
        for name, formula in found.state.items():
            assert evaluate(formula, values) == pytest.approx(rest[name])
        assert not found.r0 or evaluate(found.r0, rest) == pytest.approx([r0])
        assert found.r0 or "seasons" in drawn.parts or len(drawn.parts) > 4


def test_a_seasonal_r0_is_the_floquet_threshold_and_not_that_of_the_mean():
    def multiplier(r0):
        def slopes(t, x):
            beta = 0.5 * (1 + 0.9 * np.cos(2 * np.pi * t / 30)) / r0
            return ([[-0.2, beta], [0.2, -0.25]] @ x.reshape(2, 2)).ravel()

        end = solve_ivp(slopes, (0, 30), np.eye(2).ravel(), rtol=1e-10, atol=1e-12).y[:, -1]
        return np.abs(np.linalg.eigvals(end.reshape(2, 2))).max() - 1

    flows = LATENT | {"infection": "S E 2*b*(1+0.9*cos(2*pi*t/30))*S*I/N"}
    expected = brentq(multiplier, 1, 3)
    assert expected < 1.9 and r0_of(model_of(flows))[0] == pytest.approx(expected, rel=1e-4)


def test_rt_falls_with_the_susceptibles_where_one_strain_displaces_another():
    flows = SIR | {"other": "S J c*S*J/N", "takeover": "I J c*I*J/N", "clearance": "J R 4*g*J"}
    model = build_model(ModelSettings(**model_of(flows, "IJ")))
    state = {"S": [9e3, 3e3], "I": [1e3, 7e3], "J": [0, 0], "R": [0, 0]}
    values = {name: np.broadcast_to(v, 2) for name, v in (VALUES | state | {"N": 1e4}).items()}
    assert reproduction_number(model, values) == pytest.approx([0.9, 0.3])


def test_rt_is_empty_where_the_susceptible_are_truly_negative():
    state = {"S": [-1e-6, -500], "I": [1e3, 1e3], "R": [9e3, 9e3]}
    values = {name: np.broadcast_to(v, 2) for name, v in (VALUES | state | {"N": 1e4}).items()}
    found = reproduction_number(build_model(ModelSettings(**model_of(SIR))), values)
    assert found == pytest.approx([0, np.nan], nan_ok=True)


def test_rt_is_1_at_an_endemic_equilibrium_though_infection_saturates():
    flows = {"infection": "S I 2*b*S*I/N/(1+I/500)", "recovery": "I S g*I"}
    ill = brentq(lambda i: 2 * (1 - i / 1e4) / (1 + i / 500) - 1, 1, 1e4)
    values = arrays(VALUES | {"S": 1e4 - ill, "I": ill, "N": 1e4})
    model = build_model(ModelSettings(**model_of(flows)))
    assert [*reproduction_number(model, values), *rt_and_growth(model, values)[1]] == pytest.approx(
        [1, 0], abs=1e-9
    )


@pytest.mark.parametrize(
    ("flows", "why"),
    [
        (WATER | {"growth": "- W 2*x*W"}, "growth lets the infected multiply"),
        ({"culling": "I - 3"}, "culling takes from I even when nobody is infected"),
        (WATER | {"cleaning": "W - 2*x*I"}, "cleaning makes I lower W"),
    ],
)
def test_where_the_conditions_fail_the_finding_names_the_flow(flows, why):
    r0, (text,) = r0_of(model_of(SIR | flows))
    assert np.isnan(r0) and why in text


def test_such_an_r0_is_withheld_and_stating_the_infections_gives_one(tmp_path):
    flows = SIR | WATER | {"growth": "- W 2*x*W"}
    results = epicalib.run(config_of(model_of(flows), equilibria=True), tmp_path, jobs=1)
    assert results.answers["withheld"].tolist() == ["no_threshold"]
    assert "R0 is not quoted, as no next-generation matrix" in sentences(results)[0]
    stated = model_of(flows, infections=["infection", "drinking", "growth"])
    assert r0_of(stated)[0] == pytest.approx((5 + 17**0.5) / 2)


@pytest.mark.parametrize(
    ("name", "said"), [("infektion", "Did you mean"), ("recovery", "is no infection")]
)
def test_a_stated_infection_must_be_one(name, said):
    with pytest.raises(epicalib.InputError, match=said):
        r0_of(model_of(SIR, infections=name))


def infections(results, scenario, measure, quantity="new infections"):
    table = results["tables/scenarios"].query("scenario == @scenario and measure == @measure")
    return table.loc[table["quantity"] == quantity, "median"].iloc[-1]


def final_size(r0):
    return 1e5 * brentq(lambda share: 1 - share - np.exp(-r0 * share), 0.01, 1)


CHANGE = {"until": 2000, "changes": {"less": {"from": 0, "multiply": {"g": 1.5}}}}


@pytest.mark.parametrize("as_flows", [True, False])
def test_shedding_is_not_counted_as_infection(tmp_path, as_flows):
    equations = {
        "S": "-(b*I + c*W)*S/N",
        "I": "(b*I + c*W)*S/N - g*I",
        "W": "x*(I - W)",
        "R": "g*I",
    }
    model = {"compartments": [*equations], "infected": ["I", "W"], "equations": equations}
    config = config_of(model_of(SIR | WATER, "IW") if as_flows else model, scenarios=CHANGE)
    results = epicalib.run(config, tmp_path, jobs=1)
    assert infections(results, "baseline", "total") == pytest.approx(final_size(3), rel=1e-3)
    assert infections(results, "less", "averted") == pytest.approx(
        final_size(3) - final_size(2), rel=1e-2
    )


def test_a_travel_ban_between_like_places_averts_nothing(tmp_path):
    travel = {f"{n}_out": f"{n} - a*{n}" for n in "SIR"}
    travel |= {f"{n}_in": f"- {n} a*mix(trips,{n})" for n in "SIR"}
    config = config_of(
        model_of(SIR | travel),
        parameters={"b": 0.75},
        strata={"population": {"here": 1e5, "there": 1e5}},
        matrices={"trips": {"here": {"here": 0, "there": 1}, "there": {"here": 1, "there": 0}}},
        scenarios={"changes": {"ban": {"from": 5, "set": {"a": 0}}}},
    )
    results = epicalib.run(config, tmp_path, jobs=1)
    answers = results.answers.set_index("question")["estimate"]
    assert (answers["r0"], answers["averted"]) == pytest.approx((3, 0), abs=1e-3)


def test_vectors_get_both_figures_and_are_not_counted(tmp_path):
    start = {"I": 10, "R": 6e4, "X": "m * N"}
    results = epicalib.run(
        config_of(model_of(VECTORS, "IY"), start, scenarios=CHANGE), tmp_path, jobs=1
    )
    assert results.answers.set_index("question")["estimate"]["r0_host_to_host"] == pytest.approx(
        4.8
    )
    assert "each as a generation. From host to host it is 4.8." in " ".join(sentences(results))
    susceptible = results["scenarios"].query("scenario == 'baseline' and quantity == 'S'")["median"]
    assert susceptible.iloc[0] == 39_990
    assert infections(results, "baseline", "total") == pytest.approx(
        39_990 - susceptible.iloc[-1], rel=1e-3
    )


def test_r0_is_given_with_and_without_vaccination(tmp_path):
    flows = (
        SIR
        | DEMOGRAPHY
        | {"birth": "- S 0.5*mu*N", "at_birth": "- R 0.5*mu*N", "later": "S R 0.06*S"}
    )
    config = config_of(model_of(flows), parameters={"b": 1.08}, equilibria=True)
    results = epicalib.run(config, tmp_path, jobs=1)
    assert results.answers["estimate"].tolist()[:2] == pytest.approx([0.5, 4])
    assert (
        "control reproduction number. The basic reproduction number, without it, is 4."
        in " ".join(sentences(results))
    )


def test_eggs_are_no_vaccination():
    larvae = {"emergence": "L X z*L", "eggs": "- L 3*z*(X+Y)*(1-L/1e5)"}
    structure = build_model(ModelSettings(**model_of(VECTORS | larvae))).structure
    assert (structure.vectors, structure.vaccinations) == ({"L", "X", "Y"}, {})
    expected = (0.04 * 2 / 3 / 0.025) ** 0.5
    assert r0_of(model_of(VECTORS | larvae), {"I": 10, "L": 100}) == (pytest.approx(expected), [])


def test_a_second_population_of_hosts_is_not_taken_from_the_first_in_silence():
    flows = SIR | {"other": "T J b*T*(I+J)/N", "clearance": "J Q g*J"}
    (said,) = epicalib.load(config_of(model_of(flows, "IJ"), {"I": 10, "T": 3e4})).warnings
    assert "S starts at N - 10" in said and "T" in said


@pytest.mark.parametrize(
    ("flows", "infected", "counted", "starts"),
    [
        (VECTORS, "IY", ["infection"], {"I": "I0", "X": "N"}),
        (SIR | WATER, "IW", ["infection", "drinking"], {"I": "I0"}),
        (
            SIR | {"other": "T J b*T*(I+J)/N", "clearance": "J Q g*J"},
            "IJ",
            ["infection", "other"],
            {"I": "I0", "J": "I0", "S": "N / 2", "T": "N / 2"},
        ),
    ],
)
def test_a_first_config_counts_and_seeds_the_hosts(cli, write, flows, infected, counted, starts):
    model = model_of(flows, infected)
    used = build_model(ModelSettings(**model)).parameters()
    model["parameters"] = {name: VALUES[name] for name in used}
    write("m.yaml", yaml.safe_dump(model, sort_keys=False))
    write("a.csv", "\n".join(["day,cases", *(f"{day},{5 + day % 4}" for day in range(20))]))
    done = cli("init", "a.csv", "--model", "m.yaml", "--counts", "new", "--population", 1e5)
    config = yaml.safe_load(Path("a.yaml").read_text("utf-8"))
    assert (done.code, config["initial"]) == (0, starts)
    assert re.findall(r"new\((\w+)", config["observe"][0]["model"]) == counted


def test_check_and_the_report_show_what_was_counted(cli, write):
    name = write("a.yaml", yaml.safe_dump(config_of(model_of(SIR | WATER), equilibria=True)))
    said = " ".join(cli("check", name).out.split())
    assert "infected: I, and through them W new infections: drinking, infection" in said
    assert "F, over I, W: [b, c; 0, 0] V, over I, W: [g, 0; -x, x] R0: (b + c) / g" in said
    folder = epicalib.run(name, jobs=1).folder
    assert cli("report", folder).code == 0
    assert "(b + c) / g" in (folder / "report.html").read_text("utf-8")
    assert "A dashed line shows what else drives" in (folder / "report.html").read_text("utf-8")
    assert r"\mathcal{R}_0 &= \frac{b + c}{g}" in (folder / "tables/equations.tex").read_text()


def test_algebra_ends_when_its_time_is_up():
    rounds = 0
    with algebra.time_limit(0):
        while abs(rounds) < 10**6:
            rounds += 1
    assert rounds < 10**5
