from dataclasses import replace

import pytest

import epicalib
from epicalib.analyses.reading import statements
from epicalib.base.errors import InputError
from epicalib.report.sections import published
from tests.support import FLU, FLU_YAML

PAPER = {"source": "A paper", "optimizers": ["auto"], "figures": {"loss_best": {"all": [1]}}}


def test_ours_stand_above_the_papers(grid):
    results = grid[0]
    [table] = published.tables(results)
    own = results.runs[results.runs["optimizer"] == "pso"]
    best = own[own["group"] == "../x"].groupby("segment")["loss"].min().mean()
    assert table.frame["pso"].tolist() == pytest.approx([best, 1.5, own["r0"].mean(), 2])
    assert table.frame["_b|c"].isna().tolist() == [False, True, False, False]
    assert "unpublished" not in [*results.findings["kind"]]


def test_what_has_no_counterpart_is_named(single):
    figures = {"loss_best": {"anual": [1, 2]}, "param_bta_mean": {"all": [1, 2]}}
    paper = PAPER | {"optimizers": ["auto", "DE"], "figures": figures}
    manifest = single[0].manifest
    results = replace(
        single[0], manifest=manifest | {"config": manifest["config"] | {"published": paper}}
    )
    assert not list(published.tables(results))
    assert "DE, anual, param_bta_mean" in " ".join(statements(results)["findings"]["text"])


@pytest.mark.parametrize(
    ("figures", "said"),
    [({"best": {"all": [1]}}, "such as loss_best"), ({"r0_mean": {"all": [1, 2]}}, "2 values for")],
)
def test_bad_figures(figures, said):
    with pytest.raises(InputError, match=said):
        epicalib.load(FLU | {"published": PAPER | {"figures": figures}})


def test_adding_them_refits_nothing(cli, write, tmp_path):
    cli("run", write("flu.yaml", FLU_YAML), "--jobs", 1)
    runs = (tmp_path / "results/flu/runs.csv").read_bytes()  # with the seconds that it took
    done = cli("run", write("flu.yaml", f"{FLU_YAML}published: {PAPER}"), "--jobs", 1)
    assert "beside A paper" in done.out
    assert (tmp_path / "results/flu/runs.csv").read_bytes() == runs
