"""Scenarios as a user meets them: with a fit's uncertainty, in files and in words."""

import shutil

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.analyses.scenarios.words import sentence
from epicalib.base.errors import InputError
from epicalib.display.plain import rounded
from epicalib.report.answer import sentences
from epicalib.report.sections.cautions import all_warnings
from epicalib.results.batches import batch_paths, read_batch
from epicalib.results.keys import KEY
from tests.support import FLU, reference, sir

CHANGES = {
    "distancing": {"from": 30, "multiply": {"beta": 0.9}},
    "idle": {"from": 30, "multiply": {"beta": 1}},
}
OUTBREAK = {
    "model": "sir",
    "dataset": {"population": 1e5, "simulate": {"parameters": {"beta": 0.4}, "days": 25}},
    "observe": {"model": "new(infection)", "data": "cases"},
    "loss": "poisson",
    "initial": {"I": 10},
    "parameters": {"gamma": 0.2},
    "optimizer": "lm",
    "scenarios": {"until": 40, "changes": CHANGES},
}
OUTBREAK["dataset"]["simulate"]["noise"] = "poisson"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return epicalib.run(OUTBREAK, tmp_path_factory.mktemp("scenarios"), jobs=1)


def test_cases_averted_have_their_own_narrow_interval(results):
    assert list(results["scenarios"].columns) == [
        *KEY,
        *("scenario", "date", "quantity", "median", "lower", "upper"),
    ]
    table = results["tables/scenarios"].query("quantity == 'cases'")
    table = table.set_index(["scenario", "measure"])[["lower", "median", "upper"]]
    before = reference(sir(0.4, 0.2, 1e5), [1e5 - 10, 10, 0, 0], [29], begin=-1)[:, -1]
    usual, less = (reference(sir(beta, 0.2, 1e5), before, [40], 29)[3, 0] for beta in (0.4, 0.36))
    lower, _, upper = table.loc["distancing", "averted"]
    assert lower < usual - less < upper
    widths = table["upper"] - table["lower"]
    assert widths["distancing", "averted"] < 0.7 * widths["distancing", "total"]
    assert list(table.loc["idle", "averted"]) == [0, 0, 0]
    said = " ".join(sentences(results))
    assert "Distancing (transmission down 10%) from day 30 averts " in said
    assert " from day 30 averts no cases by day 40" in said
    assert "the curve is still rising then" in said
    assert "assumes the model, and is no forecast" in said


def test_changing_them_refits_nothing(results, tmp_path):
    folder = shutil.copytree(results.folder, tmp_path / results.name)
    kept = set(batch_paths(folder))
    again = epicalib.run(
        OUTBREAK | {"scenarios": {"until": 99, "changes": CHANGES}}, tmp_path, jobs=1
    )
    made = {name for path in set(batch_paths(folder)) - kept for name in read_batch(path).tables}
    assert made == {"scenarios", "_scenario_measures", "scenario_notes"}
    assert again["scenarios"]["date"].iloc[-1] == "99"
    assert "still rising" not in " ".join(sentences(again))


def test_an_untrusted_fit_gets_its_curve_and_advice_but_no_interval(tmp_path):
    config = OUTBREAK | {"parameters": {"gamma": 0.2, "beta": [0.1, 0.39]}}
    results = epicalib.run(
        config | {"scenarios": {"until": 35, "changes": CHANGES}}, tmp_path, jobs=1
    )
    for name in ("scenarios", "tables/scenarios"):
        assert results[name]["median"].notna().all()
        assert results[name][["lower", "upper"]].isna().all(axis=None)
    assert any("on a bound: use uncertainty: mcmc" in text for text in all_warnings(results))


def test_inputs_after_the_data_are_part_of_what_is_stored():
    def ids(later):
        data = pd.DataFrame(
            {"day": range(6), "y": [1, 2, 3, 4, None, None], "b": [1] * 5 + [later]}
        )
        config = {
            "observe": {"model": "I", "data": "y"},
            "inputs": {"beta": "b"},
            "initial": {"I": 1},
        }
        config |= {"model": "sir", "dataset": {"population": 99}, "scenarios": {"until": 9}}
        return {stage.title: stage.units for stage in epicalib.load(config, data).stages}

    one, other = ids(1), ids(2)
    assert [title for title in one if one[title] != other[title]] == ["scenarios"]


def change(**keys):
    return {"scenarios": {"changes": {"a": {"from": "1978-01-25"} | keys}}}


HALVED = {"multiply": {"beta": 0.5}}
MISTAKES = {
    "changes.a.multiply.bta: bta is no parameter or input of the model. Did you mean beta?": change(
        multiply={"bta": 0.5}
    ),
    "set.I: is a compartment": change(set={"I": 0}),
    "changes.a: changes nothing": change(),
    "is changed twice at once": change(set={"beta": 1}, **HALVED),
    "from: 1978-01-25 is after to": change(to="1978-01-24", **HALVED),
    "last day, 1978-02-04. Set a later until": change(**{"from": "1978-03-01"}, **HALVED),
    "from: 30 is not a date": change(**{"from": 30}, **HALVED),
    "child is not a stratum": change(stratum="child", **HALVED),
    "acts only as the model starts": change(set={"I0": 2})
    | {"initial": {"I": "I0"}, "parameters": {"I0": 1}},
    "sets a delay": change(set={"tau1": 2}) | {"model": "delayed_sir"},
    "would rescale all that in_bed has summed": change(set={"rho": 1})
    | {
        "observe": {"model": "rho * total(infection)", "data": "in_bed"},
        "parameters": {"rho": 0.5},
    },
    "sets the size of the noise": change(set={"dispersion": 2}) | {"loss": "negative_binomial"},
    "is before the stretch that the scenarios run on from": change(**HALVED)
    | {"segmentation": {"at": ["1978-01-29"]}},
    "cannot be used with logistic alone": change(**HALVED) | {"optimizer": "logistic"},
    "until: makes the model span over 40,000 days": {"scenarios": {"until": "2978-01-01"}},
    "is the name of the scenario without changes": {"scenarios": {"changes": {"baseline": HALVED}}},
    "rho cannot change in one stratum alone": change(stratum="a", set={"rho": 1})
    | {
        "strata": {"population": {"a": 400, "b": 363}},
        "initial": {"I": 1},
        "observe": {"model": "rho * sum(I)", "data": "in_bed"},
        "parameters": {"rho": 0.5},
    },
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named_before_anything_is_fitted(message):
    with pytest.raises(InputError) as error:
        epicalib.load(FLU | MISTAKES[message])
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("averted", "peak", "said"),
    [
        (
            (41234, 33400, 49700),
            51,
            "averts 41,000 cases (33,000 to 50,000) by 30 June, and halves",
        ),
        (
            (-820, -905, -747),
            130,
            "adds 820 cases (750 to 900) by 30 June, and raises the peak by 30%",
        ),
    ],
)
def test_the_sentence(averted, peak, said):
    note = {"scenario": "a", "from": "2021-03-01", "until": "2021-06-30", "faults": ""}
    note |= {"counted": "diff(cases)", "peaking": "diff(cases)", "rising": "false"}
    rows = [("a", "peak", peak, 0, 0), ("baseline", "peak", 100, 0, 0)]
    measures = pd.DataFrame(rows, columns=["scenario", "measure", "median", "lower", "upper"])
    measures["quantity"], baseline = "diff(cases)", note | {"scenario": "baseline"}
    rest = baseline, measures, "It", pd.DataFrame([averted], columns=["estimate", "lower", "upper"])
    assert sentence(note, *rest, "").startswith(f"It from 1 March {said}")
    broken = sentence(note | {"faults": "S goes negative"}, *rest, "")
    assert broken == "It from 1 March has no answer to rely on: with it, S goes negative."


def test_figures_are_rounded_to_what_their_interval_supports():
    assert [rounded(41234, half) for half in (9000, 300, 20)] == ["41,000", "41,200", "41,230"]
    assert rounded(0.012345) == "0.012"


@pytest.mark.parametrize(
    ("model", "share", "is_stated"),
    [
        ("new(infection)", None, False),
        ("0.3 * new(infection)", None, True),
        ("rho * new(infection)", [0.01, 1], False),
        (
            "rho * new(infection)",
            {"bounds": [0.01, 1], "prior": {"name": "beta", "mean": 0.3, "sd": 0.1}},
            True,
        ),
    ],
)
def test_infections_are_counted_only_with_a_reported_share(tmp_path, model, share, is_stated):
    config = {
        "model": "sir",
        "dataset": {"population": 1e5},
        "observe": {"model": model, "data": "cases"},
        "initial": {"I": 10},
        "parameters": {"gamma": 0.2} | ({"rho": share} if share else {}),
        "loss": "poisson",
        "scenarios": {"changes": {"less": {"from": 9, "multiply": {"beta": 0.5}}}},
    }
    data = pd.DataFrame({"day": np.arange(20), "cases": (2 * 1.15 ** np.arange(20)).round()})
    table = epicalib.run(epicalib.load(config, data), tmp_path, jobs=1)["tables/scenarios"]
    assert ("new infections" in set(table["quantity"])) == is_stated
