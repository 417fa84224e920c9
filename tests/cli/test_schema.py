import json

import pytest
from jsonschema import Draft202012Validator

from epicalib.base.document import parse_document, read_document
from epicalib.config.reading import bundled_configs, read_config


@pytest.fixture
def schema(cli):
    return json.loads(cli("schema").out)


def faults(schema, values):
    return [error.message for error in Draft202012Validator(schema).iter_errors(values)]


def test_every_key_has_a_description(schema):
    Draft202012Validator.check_schema(schema)
    described = {
        f"{owner}.{key}": bool(entry.get("description"))
        for owner, settings in {"config": schema, **schema["$defs"]}.items()
        for key, entry in settings.get("properties", {}).items()
    }
    assert described["DatasetEntry.select"]
    assert [key for key, has_one in described.items() if not has_one] == []


def test_every_shipped_config_is_accepted(schema):
    found = {n: faults(schema, read_document(p).values) for n, p in bundled_configs().items()}
    assert found["boarding_school_flu"] == []
    assert not any(found.values()), found


def test_short_forms_are_accepted(schema):
    text = """
        model: sir
        dataset:
          path: cases.csv
          select: {state: CE, town: null, year: 2020, ward: [1, A]}
          clean: spread_zeros
          new_counts: cases
          missing: -999
        segmentation: {at: 2020-06-01}
    """
    values = parse_document(text, "c.yaml").values
    assert read_config(values).settings.dataset[0].missing == ("-999",)
    assert faults(schema, values) == []


@pytest.mark.parametrize("wrong", [{"optimiser": "pso"}, {"loss": "sum"}, {"runs": 0}])
def test_mistakes_are_not(schema, wrong):
    assert faults(schema, {"model": "sir"} | wrong)
