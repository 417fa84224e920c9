"""Configs and model files as people write and save them, through the command line."""

from pathlib import Path

import pytest

from epicalib.base import limits

DATA = "date,code,cases\n2021-03-13,NO,3\n2021-03-14,NO,8\n2021-03-13,on,1\n2021-03-14,on,2\n"
CONFIG = """\
description: São Paulo
model: sir
dataset:
  path: cases.csv
  select: {code: NO}
  population: 1e3
observe: {model: I, data: cases}
initial: {I: first(cases)}
"""
MODEL = """\
compartments: [S, I]  # für die Grippe
flows:
  infection: {from: S, to: I, rate: taxa_média * S * I / N}
parameters: {taxa_média: 0.5}
"""


@pytest.fixture
def check(cli, write):
    write("cases.csv", DATA)

    def check(content, command="check"):
        Path("c.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return cli(command, "c.yaml")

    return check


def test_an_exponent_without_a_point_is_a_number(check):
    assert "beta in [0.001, 2]" in check(CONFIG + "parameters: {beta: [1e-3, 2e0]}").out


@pytest.mark.parametrize(("name", "counts"), [("NO", [3, 8]), ("on", [1, 2])])
def test_no_and_on_are_names(check, name, counts):
    assert check(CONFIG.replace("NO", name), "data").table["cases"].tolist() == counts


@pytest.mark.parametrize(
    ("added", "words"),
    [
        ("model: seir", "c.yaml:9: model is given twice, first on line 2"),
        ("optimiser: pso", "c.yaml:9: optimiser: unknown key. Did you mean optimizer?"),
        ("parameters: {gama: 1}", "Did you mean gamma?"),
        ("parameters:\n\tbeta: 1", "Indent with spaces"),
        ("parameters: {beta: [0, 1}", "Close each bracket"),
        ("runs:", "or remove the key"),
    ],
)
def test_a_slip_is_named(check, added, words):
    finished = check(CONFIG + added)
    assert finished.code == 2
    assert words in finished.said


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_files_give_the_same_model(check, encoding):
    Path("own.yaml").write_bytes(MODEL.replace("\n", "\r\n").encode(encoding))
    finished = check(CONFIG.replace("sir", "own.yaml").replace("\n", "\r\n").encode(encoding))
    assert "dI/dt = taxa_média * S * I / N" in finished.out


def test_a_damaged_character_is_refused_outside_comments(check):
    assert check(CONFIG + "# caf\ufffd\n").code == 0
    finished = check(CONFIG + "name: caf\ufffd\n")
    assert finished.code == 2
    assert "c.yaml:9: has a damaged character" in finished.said


def test_a_markdown_fence_is_passed_over(check):
    assert check(f"```yaml\n{CONFIG}```\n").out == check(CONFIG).out != ""


@pytest.mark.parametrize("date", ["2021-03-14", "2021/3/14", "14 Mar 2021", "20210314"])
def test_a_date_with_one_reading_is_taken(check, date):
    config = CONFIG.replace("  select", f"  start: {date}\n  select")
    assert check(config, "data").table["date"].tolist() == ["2021-03-14"]


def test_a_date_with_two_readings_is_not(check):
    finished = check(CONFIG.replace("  select", "  start: 03/04/2021\n  select"))
    assert "dataset.start: 03/04/2021 is not a date. Write year-month-day" in finished.said


def alias_bomb():
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 15)]
    return "\n".join(["a0: &a0 [x]", *levels])


@pytest.mark.parametrize(
    ("added", "words"),
    [
        pytest.param("#" * limits.CONFIG_BYTES, "over 1,000,000 bytes", id="size"),
        pytest.param("name: " + "[" * 50_000 + "]" * 50_000, "20 levels deep", id="nesting"),
        pytest.param(alias_bomb(), "100,000 values", id="aliases"),
        pytest.param("name: &own [*own]", "20 levels deep", id="circle"),
        pytest.param("parameters: &own {<<: *own}", "20 levels deep", id="merged circle"),
    ],
)
def test_limits(check, added, words):
    finished = check(CONFIG + added)
    assert finished.code == 2
    assert words in finished.said


def test_a_tag_constructs_nothing(check):
    finished = check(CONFIG + "name: !!python/object/apply:os.mkdir [made]")
    assert finished.code == 2
    assert not Path("made").exists()
