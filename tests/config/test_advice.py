"""Advice is followed to the letter, in a config with each feature, and is never refused."""

import pytest

import epicalib
from epicalib.base.advice import Advice
from tests.config.test_capabilities import DATA, MCMC, SETTINGS, load

# What a user writes on reading these words. None removes a key.
WORDS = {
    "uncertainty: mcmc": {"uncertainty": MCMC},
    "solver: binomial": {"solver": "binomial"},
    "solver: rk4": {"solver": "rk4"},
    "a noise": {"loss": "negative_binomial"},
    "negative_binomial": {"loss": "negative_binomial"},
    "estimate its": {"loss": "negative_binomial"},
    "lognormal": {"loss": "negative_binomial"},
    "log_mse": {"loss": "log_mse"},
    "remove each weight": {"weight": None},
    "let a rate vary": {"vary": {"every": 15}},
    "add priors": SETTINGS["a prior"],
}


def following(keys, text):
    changes = [change for words, change in WORDS.items() if words in text]
    assert changes, text
    for change in changes:
        keys = keys | change
    return {key: value for key, value in keys.items() if value is not None}


@pytest.mark.parametrize("loss", ["poisson", "sse"])
@pytest.mark.parametrize("feature", SETTINGS)
def test_no_advice_of_a_finding_is_refused(feature, loss):
    try:
        (advice,) = load(keys := {"loss": loss} | SETTINGS[feature]).advice.values()
    except epicalib.InputError:
        assert loss == "sse"
        return
    for text in filter(None, advice):
        load(following(keys, text))


def test_advice_is_given_where_it_can_be_followed():
    (advice,) = load({}).advice.values()
    assert all(advice) and advice.mcmc == "use uncertainty: mcmc"
    (advice,) = load({"loss": "sse", "weight": 2}).advice.values()
    assert advice.mcmc.startswith("remove each weight and give each observe entry a noise and use")


def test_negative_data_get_no_count_loss():
    config = {"model": "sir", "dataset": {"population": 5000}, "initial": {"I": 20}, "loss": "sse"}
    config["observe"] = {"model": "new(infection)", "data": "y - 30"}
    advice: Advice = epicalib.load(config, DATA).cells[0].advice
    assert advice.vary and not (advice.counts or advice.log_errors)


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        (
            SETTINGS["a penalty"] | {"uncertainty": "profile", "loss": "sse"},
            "Give each observe entry a noise and use uncertainty: mcmc, or",
        ),
        (SETTINGS["if2"] | {"sensitivity": "elasticity"}, "Use solver: rk4 and do without if2, or"),
        ({"optimizer": "if2", "equations": True}, "solver: binomial and do without equations, or"),
    ],
)
def test_a_refusal_names_all_that_its_remedy_needs(keys, remedy):
    with pytest.raises(epicalib.InputError, match=remedy):
        load(keys)


def test_findings_hold_the_advice_of_their_config(tmp_path):
    for keys, is_advised in ({}, True), (SETTINGS["sensitivity"], False):
        results = epicalib.run(load(keys), tmp_path, jobs=1, fresh=True)
        (text,) = results.findings.query("kind == 'small_outbreak'")["text"]
        assert ("solver: binomial" in text) == is_advised
