import pytest

from epicalib.base.text import decode

TEXT = "name: ceará\nselect: {região: São Paulo}\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_configs_decode_alike(encoding, end):
    assert decode(TEXT.replace("\n", end).encode(encoding)) == TEXT


def test_another_script_is_recognised():
    text = "# Данные по регионам за первый год эпидемии\nselect: {region: Московская область}\n"
    assert decode(text.encode("cp1251")) == text


def test_no_break_spaces_become_plain():
    assert decode("runs:\xa010".encode()) == "runs: 10"
