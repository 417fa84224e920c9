"""Sampling that is interrupted goes on from its last round."""

import pandas as pd
import pytest

import epicalib
from epicalib.analyses.intervals import rounds
from epicalib.experiment.runner import execute
from epicalib.experiment.workers import open_workers
from epicalib.posterior.density import Density
from tests.analyses.intervals.test_posterior import load

RIDGE = {"k1": [0.1, 10], "k2": [0.5, 2]}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return epicalib.run(load(RIDGE), tmp_path_factory.mktemp("whole"), jobs=1)["samples"]


@pytest.fixture
def interrupted(whole, tmp_path, monkeypatch):
    """The journal of a run that was stopped in its second round of draws."""
    monkeypatch.setattr(rounds, "_FIRST_SECONDS", 0)
    monkeypatch.setattr(rounds, "_LATER_SECONDS", 0)
    seen = []

    def progress(title, done, total):
        seen.extend([done] * (title == "effective draws"))
        if len(seen) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), open_workers(1, None) as workers:
        execute(load(RIDGE), tmp_path, workers, False, progress)
    assert seen[0] < seen[1]
    monkeypatch.undo()
    (journal,) = tmp_path.rglob("*.round")
    return journal


def test_it_resumes_to_the_same_draws_without_starting_again(
    whole, interrupted, tmp_path, monkeypatch
):
    monkeypatch.setattr(Density, "_landscape", None)
    monkeypatch.setattr(rounds.Sampler, "_after_round", None)
    pd.testing.assert_frame_equal(epicalib.run(load(RIDGE), tmp_path, jobs=1)["samples"], whole)
    assert not interrupted.exists()


def test_a_damaged_journal_starts_it_again(whole, interrupted, tmp_path):
    interrupted.write_bytes(interrupted.read_bytes()[:-99])
    pd.testing.assert_frame_equal(epicalib.run(load(RIDGE), tmp_path, jobs=1)["samples"], whole)
