import numpy as np
import pytest
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_design
from scipy import special, stats

import epicalib
from epicalib.analyses.sensitivity import indices
from epicalib.analyses.sensitivity.response import Response
from epicalib.base.errors import InputError
from epicalib.report.contents import contents_of
from epicalib.results.keys import KEY
from epicalib.solving.simulation import Draws
from tests.support import FLU

N, CENTRE, NAMES = 1000, np.array([1.5, 0.5, 2.0]), ["beta", "gamma", "I0"]
OUTPUTS = ["r0", "peak(I)", "total(infection)"]
ALONE = {
    "model": "sir",
    "dataset": {"population": N},
    "initial": {"I": "I0"},
    "parameters": dict(zip(NAMES, CENTRE.tolist(), strict=True)),
    "sensitivity": {"method": ["elasticity", "prcc", "sobol"], "outputs": OUTPUTS, "until": 90},
}


def closed_forms(points):
    """SIR's R0, peak and final size, each of shape (points,)."""
    beta, gamma, seeds = points.T
    r0, s = beta / gamma, N - seeds
    left = -N / r0 * special.lambertw(-r0 * s / N * np.exp(-r0)).real
    return dict(zip(OUTPUTS, (r0, N - N / r0 * (1 + np.log(r0 * s / N)), s - left), strict=True))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return epicalib.run(ALONE, tmp_path_factory.mktemp("sensitivity"), jobs=1)


def found(results, method, output):
    rows = results["sensitivity"].set_index(["method", "output", "parameter"]).sort_index()
    return rows.loc[method, output].loc[NAMES]


@pytest.mark.parametrize("output", OUTPUTS)
def test_elasticities_are_those_of_the_closed_forms(results, output):
    up, down = (closed_forms(CENTRE * np.exp(h * np.eye(3)))[output] for h in (1e-5, -1e-5))
    ours = found(results, "elasticity", output)["index"]
    assert list(ours) == pytest.approx(np.log(up / down) / 2e-5, abs=0.002)


@pytest.mark.parametrize("output", OUTPUTS)
def test_sobol_indices_agree_with_salib(results, output):
    box = {"num_vars": 3, "names": NAMES, "bounds": np.outer(CENTRE, [0.75, 1.25]).tolist()}
    values = closed_forms(salib_design.sample(box, 8192, calc_second_order=False, seed=1))[output]
    theirs = salib_analysis.analyze(box, values, calc_second_order=False, num_resamples=2, seed=1)
    for method, key in (("sobol_first", "S1"), ("sobol_total", "ST")):
        ours = found(results, method, output)
        assert list(ours["index"]) == pytest.approx(theirs[key], abs=0.004)
        assert (ours["upper"] - ours["lower"]).between(0, 0.03).all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_prcc_is_the_correlation_of_rank_residuals():
    seen = {}

    def function(factors):
        a, b, c = factors.T
        seen.update(x=factors, y=a**3 / b + 0.1 * a * c)
        return np.column_stack([seen["y"], a, np.ones(len(a))])

    index, lower, upper = indices.prcc(function, 3, 0.25, 500, 0.95, np.random.default_rng(0))
    assert (np.arange(500) == np.sort((seen["x"] - 0.75) // 0.001, axis=0).T).all()  # a hypercube
    x, y = stats.rankdata(seen["x"], axis=0), stats.rankdata(seen["y"])
    for at in range(3):
        others, pair = np.c_[np.ones(500), np.delete(x, at, axis=1)], np.c_[x[:, at], y]
        residuals = pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]
        expected = stats.pearsonr(*residuals.T)
        assert index[at, 0] == pytest.approx(expected.statistic)
        assert (lower[at, 0], upper[at, 0]) == pytest.approx(
            expected.confidence_interval(), abs=1e-3
        )
    assert list(index[:, 1]) == pytest.approx([1, 0, 0])
    assert np.isnan(index[:, 2]).all()


def test_a_range_takes_the_place_of_the_spread_even_around_0(tmp_path):
    """The inflow is a + b, whose variances are as the squares of their widths, 3 and 1."""
    model = {"compartments": ["X"], "equations": {"X": "a + b"}}
    asked = {"method": "sobol", "outputs": "final(X)", "ranges": {"a": [0, 3]}, "until": 5}
    config = {"model": model, "initial": {"X": 0}, "parameters": {"a": 0, "b": 2}}
    rows = epicalib.run(config | {"sensitivity": asked}, tmp_path, jobs=1)["sensitivity"]
    np.testing.assert_allclose(rows["index"], [0.9, 0.1] * 2, atol=0.01)
    with pytest.raises(InputError, match=r"ranges\.c: is no parameter"):
        epicalib.load(config | {"sensitivity": asked | {"ranges": {"c": [0, 1]}}})


def test_the_p_value_of_a_prcc_is_that_of_its_slope_in_a_regression_of_ranks(results):
    x, y = (
        stats.rankdata(e, axis=0)
        for e in np.split(np.random.default_rng(0).random((30, 4)), [3], 1)
    )
    design = np.column_stack([np.ones(30), x])
    slopes, (squares,) = np.linalg.lstsq(design, y[:, 0], rcond=None)[:2]
    t = (slopes / np.sqrt(np.linalg.inv(design.T @ design).diagonal() * squares / 26))[1:]
    ours = indices.p_values(t / np.sqrt(t**2 + 26), 3, 30)
    np.testing.assert_allclose(ours, 2 * stats.t.sf(abs(t), 26))
    assert found(results, "prcc", "r0")["p_value"].lt(1e-6).tolist() == [True, True, False]


def test_a_model_without_data_is_reported_without_a_fit(results):
    assert list(results["sensitivity"].columns) == [
        *KEY,
        *("method", "output", "parameter", "index", "lower", "upper", "p_value"),
    ]
    plane = results["r0_plane"]
    assert list(plane["r0"]) == pytest.approx(list(plane["x"] / plane["y"]))
    assert plane["r0"].min() < 1 < plane["r0"].max()
    contents = contents_of(results)
    assert {"tornado", "r0_plane", "sensitivity"} <= {item.name for item in contents.items}
    assert not contents.failures + contents.warnings
    assert "peak(I) depends most on" in " ".join(contents.sentences)


def test_the_compartments_are_stored_and_drawn(results):
    last = results["compartments"].groupby("compartment")["value"].last()
    assert N - 2 - last["S"] == pytest.approx(
        closed_forms(CENTRE[None])["total(infection)"][0], 1e-3
    )
    assert "compartments" in {each.name for each in contents_of(results).items}


def test_a_peak_that_is_yet_to_come_is_said(tmp_path):
    early = ALONE | {"sensitivity": {"outputs": OUTPUTS, "until": 4}}
    said = epicalib.run(early, tmp_path, jobs=1)["sensitivity_outputs"]["warnings"]
    assert list(said.str.contains("still rises on the last day")) == [False, True, False]


# Chitnis, Hyman and Cushing, "Determining important parameters in the spread of malaria through the
# sensitivity analysis of a mathematical model": the values in high and low transmission, and the
# elasticities of R0 that they print for each.
MALARIA = {
    "Lambda_h": (0.033, 0.041, -0.10, -0.10),
    "psi_h": (1.1e-4, 5.5e-5, -0.18, -0.081),
    "psi_v": (0.13, 0.13, -0.39, -0.46),
    "sigma_v": (0.5, 0.33, 0.80, 0.76),
    "sigma_h": (19, 4.3, 0.20, 0.24),
    "beta_hv": (0.022, 0.022, 0.50, 0.50),
    "beta_vh": (0.48, 0.24, 0.34, 0.44),
    "beta_vh_tilde": (0.048, 0.024, 0.16, 0.055),
    "nu_h": (0.1, 0.1, 0.00086, 0.00063),
    "nu_v": (0.091, 0.083, 0.29, 0.31),
    "gamma_h": (0.0035, 0.0035, -0.30, -0.43),
    "delta_h": (9e-5, 1.8e-5, -0.012, -0.0025),
    "rho_h": (5.5e-4, 2.7e-3, -0.12, -0.053),
    "mu_1h": (1.6e-5, 8.8e-6, 0.020, 0.012),
    "mu_2h": (3e-7, 2e-7, 0.20, 0.15),
    "mu_1v": (0.033, 0.033, -0.10, -0.088),
    "mu_2v": (2e-5, 4e-5, -0.30, -0.26),
}


def malaria(setting, initial):
    humans, mosquitoes = ["Sh", "Eh", "Ih", "Rh"], ["Sv", "Ev", "Iv"]
    moves = [
        (None, "Sh", "Lambda_h + psi_h * Nh"),
        ("Sh", "Eh", "bites * beta_hv * Iv * Sh"),
        ("Eh", "Ih", "nu_h * Eh"),
        ("Ih", "Rh", "gamma_h * Ih"),
        ("Ih", None, "delta_h * Ih"),
        ("Rh", "Sh", "rho_h * Rh"),
        (None, "Sv", "psi_v * Nv"),
        ("Sv", "Ev", "bites * (beta_vh * Ih + beta_vh_tilde * Rh) * Sv"),
        ("Ev", "Iv", "nu_v * Ev"),
        *((name, None, f"(mu_1h + mu_2h * Nh) * {name}") for name in humans),
        *((name, None, f"(mu_1v + mu_2v * Nv) * {name}") for name in mosquitoes),
    ]
    model = {
        "compartments": humans + mosquitoes,
        "infected": humans[1:] + mosquitoes[1:],
        "define": {
            "Nh": " + ".join(humans),
            "Nv": " + ".join(mosquitoes),
            "bites": "sigma_v * sigma_h / (sigma_v * Nv + sigma_h * Nh)",
        },
        "flows": {
            f"f{at}": {"from": a, "to": b, "rate": rate} for at, (a, b, rate) in enumerate(moves)
        },
    }
    values = {name: row[setting] for name, row in MALARIA.items()}
    return {
        "model": model,
        "initial": initial,
        "parameters": values,
        "sensitivity": {"outputs": "r0"},
    }


@pytest.mark.parametrize(
    "initial", [{"Sh": 500, "Ih": 30, "Sv": 4000}, {"Sh": 20, "Ih": 1, "Sv": 10}]
)
@pytest.mark.parametrize(("setting", "r0"), [(0, 4.4402), (1, 1.1267)])
def test_the_published_elasticities_of_a_malaria_model(setting, r0, initial):
    experiment = epicalib.load(malaria(setting, initial))
    response = Response(experiment.settings.sensitivity, experiment.cells[0].problem)
    point = Draws((), np.empty((1, 0))).within(response.problem).points
    outputs = response(response.scaled(point, indices.nudges(len(MALARIA))), 0)
    assert outputs[0, 0] == pytest.approx(r0, abs=5e-5)
    ours = dict(zip(response.varied, indices.elasticities(outputs)[:, 0], strict=True))
    assert {name: float(f"{value:.2g}") for name, value in ours.items()} == {
        name: row[2 + setting] for name, row in MALARIA.items()
    }


def test_all_knots_of_a_varying_parameter_move_together():
    varying = {"beta": {"bounds": [0, 3], "vary": {"every": 7}}, "gamma": 0.5}
    experiment = epicalib.load(FLU | {"parameters": varying, "sensitivity": True})
    response = Response(experiment.settings.sensitivity, experiment.cells[0].problem)
    point = Draws(response.origin.space.names, np.array([[2.0, 1]])).within(response.problem).points
    assert response.varied == ["beta", "gamma"]
    assert response.scaled(point, np.array([[1.5, 2]])).tolist() == [[3, 1.5, 1]]


MISTAKES = {
    "outputs: max(I) is no output": {"sensitivity": {"outputs": "max(I)"}},
    "Did you mean infection?": {"sensitivity": {"outputs": "total(infections)"}},
    "total takes a flow or observed new counts, not I": {"sensitivity": {"outputs": "total(I)"}},
    "E is not known to the model": {"sensitivity": {"outputs": "peak(E + I)"}},
    "plane: mu is no parameter that is varied": {"sensitivity": {"plane": ["beta", "mu"]}},
    "samples: makes a design of": {"sensitivity": {"method": "sobol", "samples": 10**7}},
    "there are no data to estimate beta from": {"parameters": {"gamma": 0.5, "I0": 1}},
    "holdout: needs data": {"holdout": 3},
    "observe is missing": {"sensitivity": False},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises(InputError) as error:
        epicalib.load(ALONE | MISTAKES[message])
    assert message in str(error.value)
