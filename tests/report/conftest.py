import shutil

import pandas as pd
import pytest

import epicalib
from epicalib.report.pages import write_report
from tests.support import FLU

HARMFUL = [
    "<script>alert(1)</script>",
    "$x_$",
    "../x",
    "_a_b & 5% | *[b]* \x1b[31m " + "long " * 20,
]
BOUNDS = {"beta": [0.1, 3], "gamma": [0.05, 1]}


def reported(config, folder, data=None):
    results = epicalib.run(epicalib.load(config, data=data), folder, jobs=1)
    return results, write_report(results)


@pytest.fixture(scope="session")
def grid(tmp_path_factory, finished_figures):
    """Four groups in two segments, with harmful text wherever a user can put some."""
    counts = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
    rows = [
        (f"2021-12-{18 + day}", group, count + 2 * index)
        for index, group in enumerate(HARMFUL)
        for day, count in enumerate(counts)
    ]
    config = FLU | {
        "name": "a grid (1)",
        "description": HARMFUL[0],
        "dataset": {"group": "place", "population": 763, "clean": [{"rolling_mean": 2}]},
        "parameters": BOUNDS,
        "segmentation": {"days": 7},
        "holdout": 2,
        "optimizer": [
            {"name": "de", "label": "$a^$ & <b>"},
            {"name": "grs", "label": "_b|c"},
            {"name": "pso"},
        ],
        "budget": 300,
        "runs": 2,
        "published": {
            "source": HARMFUL[0],
            "optimizers": ["pso", "_b|c"],
            "figures": {"loss_best": {"../x": [1.5, None]}, "r0_mean": {"all": [2, 3]}},
        },
    }
    data = pd.DataFrame(rows, columns=["date", "place", "in_bed"])
    with finished_figures():
        return reported(config, tmp_path_factory.mktemp("grid"), data)


@pytest.fixture(scope="session")
def single(tmp_path_factory):
    return reported(FLU | {"name": "flu", "parameters": BOUNDS}, tmp_path_factory.mktemp("single"))


@pytest.fixture
def copied(single, write, tmp_path):
    """The single run's results and report, to spoil."""
    return shutil.copytree(single[0].folder, tmp_path / "results" / "flu")


@pytest.fixture(scope="session")
def totals(tmp_path_factory):
    """A running total, under a header that is no name."""
    counts = [3, 9, 30, 85, 250, 440, 570, 670, 705, 730, 741, 744]
    config = FLU | {
        "description": "Influenza at a school",
        "dataset": {"population": 763, "columns": {"ill": "ever ill (pupils)"}},
        "observe": {"model": "I + R", "data": "ill"},
        "initial": {"I": "first(ill)"},
        "parameters": {"beta": [0.1, 3], "gamma": 0.45},
    }
    data = pd.DataFrame({"day": range(len(counts)), "Ever ill (pupils)": counts})
    return reported(config, tmp_path_factory.mktemp("totals"), data)
