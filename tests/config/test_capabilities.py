"""Every pair of features gives results, or the refusal that is declared for it."""

import re
import runpy
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.config.capabilities import FEATURES, refused_pairs
from tests.support import reference, sir

DAYS = np.arange(30)
NEW = np.diff(reference(sir(0.45, 0.2, 5000), [4980, 20, 0, 0], np.arange(31.0))[3])
DATA = pd.DataFrame({"day": DAYS, "y": np.random.default_rng(0).poisson(NEW), "tested": 900})
INFECTION = "beta * S * I / N"
PENALTY = {"every": 15, "penalty": 10}
MCMC = {"method": "mcmc", "samples": 100, "budget": 3000}
STOCHASTIC = {"solver": {"method": "binomial", "particles": 64, "steps_per_day": 1}}

# What each feature writes into a config, with what it cannot do without.
SETTINGS = {
    "the binomial solver": STOCHASTIC,
    "abm4": {"solver": "abm4"},
    "equations": {"equations": True},
    "lag": {"rate": "beta * S * lag(I, 1) / N"},
    "lag under euler": {"rate": "beta * S * lag(I, 1) / N", "solver": "euler"},
    "a comparison, floor, mod or an input in a rate": {
        "rate": f"where(t < 20, 1, 0.9) * {INFECTION}"
    },
    "sin or cos of t": {"rate": f"(1 + 0.1 * cos(t / 9)) * {INFECTION}"},
    "process_variance": {"simulate": {"days": 29, "process_variance": 0.01, "noise": "poisson"}},
    "a reporting delay": {"delay": {"mean": 1, "sd": 0.5}},
    "a weight on a likelihood": {"weight": 2, "loss": "poisson"},
    "binomial noise": {"noise": {"kind": "binomial", "trials": "tested"}, "loss": "poisson"},
    "noise that is rounded or uses mean": {
        "noise": {"kind": "gaussian", "rounded": True, "sd": "sqrt(1 + mean)"},
        "loss": "poisson",
    },
    "noise on a flow": STOCHASTIC | {"flow_noise": 0.1, "equations": False},
    "least squares or mae": {"loss": "sse"},
    "mae": {"loss": "mae"},
    "estimated weekday factors": {"weekday": True},
    "an estimated size of the noise": {"loss": "negative_binomial"},
    "vary": {"vary": {"every": 15}},
    "a penalty": {"vary": PENALTY},
    "penalty: auto": {"vary": PENALTY | {"penalty": "auto"}},
    "vary: drift": {"vary": "drift"},
    "an optimizer other than auto or lm": {"optimizer": "de"},
    "a prior": {"prior": {"name": "normal", "mean": 0.5, "sd": 0.2}},
    "a formula in a prior": {"prior": {"name": "normal", "mean": "typical", "sd": 0.2}},
    "an optimizer other than if2": {"optimizer": "lm"},
    "if2": STOCHASTIC | {"optimizer": "if2"},
    "kf": {"optimizer": {"name": "kf", "passes": 1, "starts": 4}},
    "the optimizer ekf": {"optimizer": {"name": "ekf", "passes": 1, "starts": 4}},
    "logistic": {"optimizer": ["auto", "logistic"]},
    "logistic alone": {"optimizer": "logistic"},
    "a holdout": {"holdout": 3},
    "segmentation": {"segmentation": {"days": 15}},
    "a list of datasets, segmentations, optimizers or filters": {
        "segmentation": ["entire", {"name": "entire", "label": "again"}]
    },
    "changepoints": {"segmentation": "changepoints"},
    "profile": {"uncertainty": "profile"},
    "bootstrap": {"uncertainty": {"method": "bootstrap", "samples": 80}},
    "mcmc": {"uncertainty": MCMC},
    "the filter ekf or ukf": {"filter": "ekf"},
    "the particle filter": STOCHASTIC | {"filter": "particle"},
    "forecast": {"forecast": {"horizon": 2}},
    "scenarios": {"scenarios": {"changes": {"less": {"from": 25, "multiply": {"gamma": 2}}}}},
    "control": {"control": {"levers": {"gamma": [0.2, 1]}, "minimize": "peak(I)", "every": 182}},
    "sweep": {"sweep": {"gamma": [0.1, 1]}},
    "sensitivity": {"sensitivity": "elasticity"},
    "equilibria": {"equilibria": True},
}
DECLARED = {(a.name, b.name) for a, b, _ in refused_pairs(FEATURES)}


def load(keys):
    keys = dict(keys)

    def taken(*names):
        return {name: keys.pop(name) for name in names if name in keys}

    rate, model = keys.pop("rate", INFECTION), {"compartments": ["S", "I", "R"], "infected": ["I"]}
    if keys.pop("equations", False):
        model["equations"] = {"S": f"-{rate}", "I": f"{rate} - gamma * I", "R": "gamma * I"}
    else:
        model["flows"] = {
            "infection": {"from": "S", "to": "I", "rate": rate},
            "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
        }
        model["flows"]["infection"]["noise"] = keys.pop("flow_noise", None)
    counted = f"new({'infection' if 'flows' in model else rate})"
    counted += " / 900" * ("trials" in keys.get("noise", ()))
    shared = {"typical": [0.1, 1]} if keys.get("prior", {}).get("mean") == "typical" else {}
    dataset = {"population": 5000} | taken("simulate")
    if "simulate" in dataset:
        dataset["simulate"] = dataset["simulate"] | {"parameters": {"beta": 0.45}}
    config = {
        "model": model,
        "dataset": dataset,
        "observe": {"model": counted, "data": "y"} | taken("delay", "weight", "noise", "weekday"),
        "initial": {"I": 20},
        "parameters": {"beta": {"bounds": [0.1, 1]} | taken("vary", "prior"), "gamma": 0.2}
        | shared,
        "loss": "poisson",
        "budget": 400,
    }
    return epicalib.load(config | keys, DATA)


def test_each_feature_is_tried():
    given_by_default = {"a deterministic solver"}
    assert SETTINGS.keys() == {each.name for each in FEATURES} - given_by_default


def outcome(*features):
    """Their experiment or their refusal. Nothing where they set one key in two ways."""
    keys = {}
    for own in map(SETTINGS.get, features):
        if any(keys[key] != own[key] for key in keys.keys() & own.keys()):
            return None
        keys |= own
    if "simulate" in keys and "trials" in keys.get("noise", ()):  # no trials are simulated
        return None
    try:
        return load(keys)
    except epicalib.InputError as error:
        return error


def is_allowed(*features):
    return not isinstance(outcome(*features), epicalib.InputError | None)


@cache
def covering():
    """Sets of features, grown greedily, in which every allowed pair stands together."""
    allowed = {frozenset(pair) for pair in combinations(SETTINGS, 2) if is_allowed(*pair)}
    left, sets = set(allowed), []
    while left:
        chosen = [*next(pair for pair in combinations(SETTINGS, 2) if frozenset(pair) in left)]
        for name in sorted(SETTINGS, key=lambda name: -sum(name in pair for pair in left)):
            pairs = {frozenset([name, other]) for other in chosen}
            if pairs <= allowed and pairs & left and is_allowed(*chosen, name):
                chosen.append(name)
        left -= {*map(frozenset, combinations(chosen, 2))}
        sets.append(chosen)
    return sets


@pytest.mark.parametrize("first", SETTINGS)
def test_a_pair_is_refused_just_where_that_is_declared(first):
    for second in [*SETTINGS][[*SETTINGS].index(first) :]:
        if isinstance(found := outcome(first, second), epicalib.InputError):
            said = re.match(r"(.*) cannot be used with (.*?), as it needs", found.message)
            assert said and said.groups() in DECLARED and first != second, (second, str(found))
        elif found:
            assert DECLARED.isdisjoint({(first, second), (second, first)})


@pytest.mark.journey
@pytest.mark.parametrize("part", range(2))
def test_every_other_pair_gives_results(part, tmp_path):
    for features in covering()[part::2]:
        results = epicalib.run(outcome(*features), tmp_path, jobs=1, fresh=True)
        assert not results.problems and results.runs["loss"].notna().any(), features
        assert {"answers", "findings", "fit"} <= results.files.keys(), features


def test_the_manuals_table_is_made_from_the_declarations():
    """If not, run make docs."""
    script = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "combinations.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"]()
