"""Files that a hub accepts, or a refusal before anything is fitted. The hubs are made up."""

import json

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.analyses.forecast.hub import reading
from tests.analyses.forecast.support import NEW, SIR, frame, level

FLU = "wk inc flu hosp"
COUNTS = np.array([20, 23, 31, 43, 67, 95, 119, 150, 213, 299])  # up to Saturday 2021-03-06
SATURDAYS = [str(day.date()) for day in pd.date_range("2021-02-27", periods=9, freq="7D")]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(write):
    """Paths in a mapping are relative to the working folder."""


def data(places=("01",), values=COUNTS, step=7, shift=0):
    days = shift + step * np.arange(len(values))
    return pd.concat(frame(days, place=place, cases=values) for place in places)


def optional(*values):
    return {"required": None, "optional": list(values) or None}


def required(*values):
    return {"required": list(values), "optional": None}


def quantiles(*levels, **value):
    ids = {"required": list(levels or (0.025, 0.5, 0.975))}
    return {"quantile": {"output_type_id": ids, "is_required": True, "value": value}}


def task(name=FLU, outputs=None, about=(), **ids):
    """Return a model task in FluSight's layout. A task id that is None is removed."""
    usual = {
        "reference_date": optional(*SATURDAYS),
        "target": optional(name),
        "horizon": optional(-1, 0, 1),
        "location": optional("US", "01", "02"),
        "target_end_date": optional(*SATURDAYS),
    }
    metadata = {"target_id": name, "target_keys": {"target": name}, "time_unit": "week"}
    return {
        "task_ids": {key: values for key, values in (usual | ids).items() if values},
        "output_type": outputs or quantiles(),
        "target_metadata": [metadata | dict(about)],
    }


def hub(*tasks, round_id="reference_date", **more):
    only = {"round_id_from_variable": True, "round_id": round_id, "model_tasks": list(tasks)}
    return {"rounds": [only | more]}


def load(rules=None, rows=None, name=FLU, keys=(), forecast=(), **changes):
    settings = {"model_id": "team-model"} | dict(keys)
    if rules is not None:
        with open("tasks.json", "w", encoding="utf-8") as file:  # noqa: PTH123
            file.write(rules if isinstance(rules, str) else json.dumps(rules))
        settings["tasks"] = "tasks.json"
    config = SIR | {
        "dataset": SIR["dataset"] | {"group": "place"},
        "observe": NEW | {"name": name},
        "forecast": {"hub": settings, "members": "learned"} | dict(forecast),
        "budget": 50,
    }
    return epicalib.load(config | changes, data() if rows is None else rows)


def submitted(experiment):
    """Return the results, and each file's cells as the text that a hub reads."""
    results = epicalib.run(experiment, jobs=1)
    paths = sorted(results.folder.glob("model-output/team-model/*"))
    return results, {p.name: pd.read_csv(p, dtype=str, keep_default_na=False) for p in paths}


def test_without_tasks_the_file_is_flusights_and_only_the_forecast_goes_further():
    results, files = submitted(load(rows=data(("01", "US")), forecast={"horizon": 6}))
    rows, forecast = files.pop("2021-03-13-team-model.csv"), results["forecast"]
    assert not files
    assert list(rows) == list(forecast)
    assert dict(zip(rows["horizon"], rows["target_end_date"], strict=True)) == dict(
        zip("0123", SATURDAYS[2:], strict=False)
    )
    assert (set(rows["reference_date"]), set(rows["location"])) == ({"2021-03-13"}, {"01", "US"})
    assert forecast["horizon"].max() == 6
    assert [*map(int, rows["value"])] == forecast["value"][forecast["horizon"] <= 4].tolist()


def test_the_median_of_two_models_is_in_whole_cases():
    models = ["sir", {"name": "sir", "label": "slow", "parameters": {"gamma": 0.1}}]
    results, files = submitted(load(model=models, forecast={"members": "model"}))
    mean = (results["forecasts/sir"]["value"] + results["forecasts/slow"]["value"]) / 2
    assert (mean % 1 == 0.5).any()
    assert results["forecast"]["value"].tolist() == np.ceil(mean).tolist()
    assert (results["forecast_totals"]["value"] % 1 == 0).all()
    assert files["2021-03-13-team-model.csv"]["value"].str.isdigit().all()


def test_a_count_is_whole_even_if_the_data_are_not():
    (rows,) = submitted(load(rows=data(values=COUNTS + 0.5)))[1].values()
    assert rows["value"].str.isdigit().all()


def test_strata_are_locations():
    _, files = submitted(load(rows=data(("01", "02")), strata="groups"))
    (rows,) = files.values()
    assert (set(rows["target"]), set(rows["location"])) == ({FLU}, {"01", "02"})


def test_another_hubs_names_levels_types_and_range(tmp_path):
    about = {"target_id": "flu", "target_keys": {"disease": "flu", "outcome": "hosp"}}
    outputs = quantiles(0.1, 0.125, 0.99, type="integer", minimum=350.2, maximum=600.5)
    outputs["median"] = {"output_type_id": {"required": ["NA"]}, "value": {"type": "double"}}
    ids = dict.fromkeys(("reference_date", "target", "horizon", "location", "target_end_date"))
    ids |= {
        "origin_date": optional(*SATURDAYS),
        "disease": required("flu"),
        "outcome": required("hosp"),
        "lead": required(1, 2),
        "region": {"required": None, "optional": {"$ref": "#/$defs/regions"}},
        "age_group": optional("young", "old"),
        "scenario_id": required(7),
        "variant": optional(),
    }
    rules = hub(task("", outputs, about, **ids), round_id="origin_date")
    rules["rounds"] += hub(task("flu", reference_date=optional("2022-01-01")))["rounds"]
    rules["$defs"] = {"regions": ["north", "south"]}
    experiment = load(rules, data(["north"]), "flu", {"task_ids": {"age_group": "old"}})
    results, files = submitted(experiment)
    rows = files["2021-03-06-team-model.csv"]
    assert rows.iloc[[0, -1], :-1].agg(",".join, axis=1).tolist() == [
        "2021-03-06,flu,hosp,1,north,old,7,,quantile,0.1",
        "2021-03-06,flu,hosp,2,north,old,7,,median,",
    ]
    low, high = level(results, 0.1)[:2], level(results, 0.15)[:2]
    expected = np.c_[low, (low + high) / 2, level(results, 0.99)[:2]].clip(351, 600).round()
    np.testing.assert_allclose(
        rows["value"].astype(float).to_numpy().reshape(2, 4)[:, :3], expected
    )
    assert low.min() < 350 < level(results, 0.99)[1] == 600

    # The stored rules restore a lost file.
    (tmp_path / "tasks.json").unlink()
    name = "model-output/team-model/2021-03-06-team-model"
    (results.folder / f"{name}.csv").unlink()
    pd.testing.assert_frame_equal(epicalib.read_results(results.folder)[name], results[name])


def test_a_round_with_its_own_name_on_another_weekday():
    own = task(reference_date=None, forecast_date=required("2021-03-17"), horizon=optional(1, 2))
    rules = hub(own, round_id="round_3", round_id_from_variable=False)
    with pytest.raises(epicalib.InputError, match=r"dated on Wednesday.*days_to_round"):
        load(rules)
    _, files = submitted(load(rules, keys={"days_to_round": 11, "first_horizon": 1}))
    rows = files["round_3-team-model.csv"][["forecast_date", "horizon", "target_end_date"]]
    assert rows.drop_duplicates().to_numpy().tolist() == [
        ["2021-03-17", "1", "2021-03-13"],
        ["2021-03-17", "2", "2021-03-20"],
    ]


def test_a_backtest_writes_the_rounds_that_the_hub_has():
    rules = hub(task(reference_date=optional(*SATURDAYS[:2])))
    experiment = load(rules, forecast={"backtest": {"from": "2021-02-13"}})
    assert any("no file is written from 2021-02-13, 2021-03-06" in w for w in experiment.warnings)
    assert [name[:10] for name in submitted(experiment)[1]] == SATURDAYS[:2]


def test_the_hubs_unit_says_that_small_values_are_no_shares():
    rules = hub(task(about={"target_units": "rate per 100,000"}))
    results, _ = submitted(load(rules, data(values=COUNTS / 311)))
    assert results["forecast"]["value"].max() > 1


def test_a_quantity_that_is_no_target_stays_out_of_the_file():
    beds = {"model": "I", "data": "cases / 2", "name": "beds"}
    experiment = load(observe=[NEW | {"name": FLU}, beds])
    assert any("beds is no target" in text for text in experiment.warnings)
    (rows,) = submitted(experiment)[1].values()
    assert set(rows["target"]) == {FLU}


def test_tasks_are_found_beside_the_config_with_the_hubs_limit_on_names(cli, write, tmp_path):
    (tmp_path / "own").mkdir()
    write("own/tasks.json", json.dumps(hub(task())))
    write("own/cases.csv", data().to_csv(index=False))
    settings = {"model_id": "StateHealthDepartment-seir", "tasks": "tasks.json"}
    dataset = SIR["dataset"] | {"path": "cases.csv", "group": "place"}
    changes = {"dataset": dataset, "observe": NEW | {"name": FLU}, "forecast": {"hub": settings}}
    config = write("own/c.yaml", json.dumps(SIR | changes))
    assert "has 21 characters, and the limit is 16" in cli("check", config).said
    write("own/model-metadata-schema.json", '{"properties": {"team_abbr": {"maxLength": 25}}}')
    assert cli("check", config).code == 0


SAMPLES = {"sample": {"output_type_id_params": {"is_required": True}}}
PMF = {"pmf": {"output_type_id": required("up", "down")}}
ED = "wk inc flu prop ed visits"
REFUSED = {
    "two are called": {
        "observe": [NEW | {"name": FLU}, {"model": "I", "data": "2 * cases", "name": FLU}]
    },
    "is no model id": {"keys": {"model_id": "team-seir+ar"}},
    "../up is no model id": {"keys": {"model_id": "../up"}},
    "the limit is 16": {"keys": {"model_id": f"team-{'m' * 17}"}},
    "value is no target.*wk inc flu hosp.*set hub.tasks": {"name": "value"},
    "no location Alabama. It has US, 01": {"rows": data(("Alabama", "02"))},
    "no location 03": {"rows": data(("03",))},
    "end on Saturday, and these on Sunday": {"rows": data(shift=1)},
    "by the week, and these data by the day": {"rows": data(step=1)},
    "needs weekly or daily rows": {"rows": data(step=14)},
    "is 2.99 on 2021-03-06.*takes at most 1": {"rows": data(values=COUNTS / 100), "name": ED},
    "these data are shares": {"rows": data(values=COUNTS / 1000)},
    "needs tasks and first_horizon": {"keys": {"days_to_round": 3}},
    "age: is no task id": {"keys": {"task_ids": {"age": "all"}}},
    "State which the data are of": {
        "dataset": SIR["dataset"],
        "rows": data().drop(columns="place"),
    },
    "tell 01, 02 apart": {"rows": data(("01", "02")), "keys": {"task_ids": {"location": "US"}}},
    "no location 01. It has US": {"rules": hub(task(location=optional("US")))},
    "requires location US": {"rules": hub(task(location={"required": ["US"], "optional": ["01"]}))},
    "requires horizon 4": {"rules": hub(task(horizon=required(0, 4)))},
    "requires the target deaths": {
        "rules": hub(
            task(),
            task("deaths", target=required("deaths")),
        )
    },
    "requires the output type sample": {"rules": hub(task(outputs=quantiles() | SAMPLES))},
    "quantile levels 0.001": {"rules": hub(task(outputs=quantiles(0.001, 0.5)))},
    "the format parquet": {"rules": hub(task(), file_format=["parquet"])},
    "takes no quantiles of": {"rules": hub(task(outputs=PMF))},
    "for each interval ahead": {"rules": hub(task(horizon=optional(), target_end_date=optional()))},
    "needs to know the age_group": {"rules": hub(task(age_group=optional("young", "old")))},
    "a round on 2021-03-13, which": {"rules": hub(task(reference_date=optional("2022-01-01")))},
    "tasks.json:2: is not JSON": {"rules": "{\n<html>"},
    "is no tasks.json": {"rules": "[1]"},
    r"rounds\[0\].model_tasks\[0\]: output_type is missing": {"rules": hub({"task_ids": {}})},
    "lists no levels": {"rules": hub(task(outputs=quantiles("half")))},
    "neither a date nor": {"rules": hub(task(), round_id="../up", round_id_from_variable=False)},
    "names no task id": {"rules": hub(task(), round_id="origin_date")},
    "leads back to itself": {"rules": {"rounds": {"$ref": "#/rounds"}}},
    "not in this file": {"rules": {"rounds": {"$ref": "other.json#/rounds"}}},
    "nested too deeply": {"rules": "[" * 100_000},
    "hub.tasks: absent.json cannot be read": {"keys": {"tasks": "absent.json"}},
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_the_hub_would_reject_is_refused_before_any_fit(message):
    with pytest.raises(epicalib.InputError, match=message):
        load(**REFUSED[message])


@pytest.mark.parametrize("limit", ["BYTES", "_VALUES"])
def test_a_tasks_file_has_limits(monkeypatch, limit):
    monkeypatch.setattr(reading, limit, 20)
    with pytest.raises(epicalib.InputError, match=r"tasks.json: .* over 20 .*the limit"):
        load(hub(task()))
