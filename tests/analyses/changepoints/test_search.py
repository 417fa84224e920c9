from pathlib import Path

import numpy as np
import pytest

import epicalib
from epicalib.analyses.changepoints import stage
from epicalib.base.errors import InputError
from tests.support import GAMMA, load_rates, outbreak


def breaks(infected, segmentation="changepoints", **more):
    (search,) = load_rates(infected, segmentation=segmentation, **more).searches.values()
    return search.find()


def noisy(beta, seed):
    return np.random.default_rng(seed).poisson(outbreak(lambda day, _: beta(day), 90)[1])


@pytest.mark.parametrize("seed", range(3))
def test_a_drop_is_located_and_none_is_invented(seed):
    drop = 31 + 6 * seed
    (found,) = breaks(noisy(lambda day: 0.25 if day < drop else 0.12, seed))
    assert abs(found - drop) <= 3
    assert breaks(noisy(lambda _: 0.25, seed)) == []


def test_breaks_obey_their_settings_and_never_read_the_holdout():
    infected = noisy(lambda day: 0.2 if day < 25 or day >= 80 else 0.08, 0)
    assert breaks(infected, {"name": "changepoints", "min_days": 7}) == [25, 80]
    assert np.diff([0, *breaks(infected), 90]).min() >= 14
    assert breaks(infected, {"name": "changepoints", "penalty": 1e12}) == []
    assert (
        breaks(infected, holdout=12) == breaks(np.r_[infected[:-12], [1] * 12], holdout=12) == [25]
    )


def test_changepoints_need_constant_estimated_rates():
    infected = noisy(lambda _: 0.2, 0)
    with pytest.raises(InputError, match="changepoints cannot be used with vary"):
        load_rates(infected, {"every": 7}, segmentation="changepoints")
    with pytest.raises(InputError, match="none is estimated"):
        breaks(infected, parameters={"beta": 0.2, "gamma": GAMMA})


ITALY = Path(__file__).parents[2] / "fixtures" / "format_1" / "breaks.yaml"


@pytest.fixture
def searches(monkeypatch):
    made, real = [], stage.find_breaks
    monkeypatch.setattr(stage, "find_breaks", lambda *given: made.append(1) or real(*given))
    return made


def test_the_search_is_made_once_and_never_by_check(cli, searches):
    assert "Grid: 1 to 4 problems x 1 optimizer x 1 seed = 1 to 4 runs" in cli("check", ITALY).out
    assert not searches
    first = cli("run", ITALY, "--jobs", 1)
    assert "each segment starts again from the same R" in first.said
    assert cli("run", ITALY, "--jobs", 1).out == first.out
    assert len(searches) == 1
    assert "2020-03-22" in first.out


def test_an_interrupted_search_leaves_a_folder_that_opens_and_resumes(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(stage, "find_breaks", interrupt)
        assert cli("run", ITALY, "--jobs", 1).code == 130
    assert "unfinished breaks: 1 of 1" in epicalib.read_results("results/breaks").problems[0]
    assert cli("run", ITALY, "--jobs", 1).code == 0


def test_other_breaks_are_refused_and_touch_nothing(cli, write):
    text = ITALY.read_text("utf-8")
    cli("run", write("a.yaml", text), "--jobs", 1)
    before = sorted((path, path.read_bytes()) for path in Path("results").rglob("*.*"))
    write("a.yaml", text.replace("changepoints", "{name: changepoints, penalty: 1e12}"))
    assert "changed: segmentation" in cli("run", "a.yaml", "--jobs", 1).said
    assert sorted((path, path.read_bytes()) for path in Path("results").rglob("*.*")) == before
