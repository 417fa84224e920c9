"""Total rows among their parts, under `combine: sum`."""

import numpy as np
import pytest

PARTS = np.random.default_rng(0).integers(1, 50, (6, 4))  # by date
WHOLE = PARTS.sum(axis=1).tolist()


def file_of(header, **rows):
    """Each row's labels, and the parts that it adds up."""
    lines = [
        f"{day},{labels.replace('_', ',')},{counts[list(parts)].sum()}\n"
        for day, counts in enumerate(PARTS)
        for labels, parts in rows.items()
    ]
    return f"day,{header},cases\n" + "".join(lines)


A, B, ALL = (0, 1), (2, 3), (0, 1, 2, 3)
CROSSED = {"A_x": [0], "A_y": [1], "A_all": A, "B_x": [2], "B_y": [3], "B_all": B}


@pytest.mark.parametrize(
    ("header", "rows", "named"),
    [
        ("place", {"A": A, "B": B, "Total": ALL}, "place is Total"),
        ("place,age", CROSSED, "age is all"),
        ("place,age", CROSSED | {"World_x": (0, 2), "World_y": (1, 3), "World_all": ALL}, "World"),
        ("place", {"a": [0], "b": [1], "N": A, "c": [2], "d": [3], "S": B, "All": ALL}, "is All"),
        ("place", {"a": [0], "b": [1], "A total": A, "c": [2], "d": [3], "B total": B}, "A total"),
        (
            "town,state",
            {"a_A": [0], "b_A": [1], "_A": A, "c_B": [2], "d_B": [3], "_B": B, "_": ALL},
            "state is empty",
        ),
        ("place,code", {"A_01": A, "B_02": B, "Mu_00": ALL}, "place is Mu"),
    ],
)
def test_totals_that_name_and_numbers_show_stand_for_their_parts(read, header, rows, named):
    content = file_of(header, **rows)
    assert list(read.values(content, combine="sum").values()) == WHOLE
    assert named in read.notes(content, combine="sum")


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ({"A": A, "B": B, "Mu": ALL}, "is Mu look like"),
        ({"a": [0], "b": [1], "National": ALL}, "is National look like"),
        ({"a": [0], "b": [1], "N": A, "c": [2], "d": [3], "S": B}, "look like"),
    ],
)
def test_totals_that_only_one_shows_are_named_and_left(read, rows, named):
    content = file_of("place", **rows)
    expected = sum(PARTS[:, list(parts)].sum(axis=1) for parts in rows.values())
    assert list(read.values(content, combine="sum").values()) == expected.tolist()
    assert named in read.notes(content, combine="sum")


@pytest.mark.parametrize(
    "rows",
    [
        {"a": [0], "b": [1], "c": [2], "d": [3]},
        {"": (0, 1, 2), "island": [3]},
        {"a": [0], "b": [0], "": [0]},
    ],
)
def test_mere_parts_raise_no_alarm(read, rows):
    assert read.notes(file_of("place", **rows), combine="sum") == ""


def test_a_date_without_its_total_keeps_its_parts(read):
    content = file_of("place", A=A, B=B, Total=ALL).replace(f"5,Total,{WHOLE[5]}\n", "")
    assert list(read.values(content, combine="sum").values()) == WHOLE


def test_a_row_that_equals_the_rest_is_told_once(read):
    content = file_of("place", A=A, B=B, Mu=ALL)
    assert "equals the rest" not in read.notes(content, combine="sum")
    unlabelled = content.replace("place", "").replace("Mu", "")
    assert "equals the rest" in read.notes(unlabelled, combine="sum")
