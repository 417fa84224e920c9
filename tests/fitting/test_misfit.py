import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.fitting.misfit import is_poor
from tests.support import FLU

DAYS = np.arange(100)


def wave(peak, middle=50):
    return peak * (0.01 + np.exp(-(((DAYS - middle) / 12) ** 2)))


@pytest.mark.parametrize("peak", [1, 5, 500])
@pytest.mark.parametrize("dispersion", [1, 1e6])
def test_noise_about_the_true_curve_is_seldom_called_poor(peak, dispersion):
    rng, means = np.random.default_rng(0), wave(peak)
    draws = rng.poisson(rng.gamma(dispersion, means / dispersion, (100, len(DAYS)))).astype(float)
    assert sum(is_poor(DAYS, counts, means, False) for counts in draws) <= 2
    assert sum(is_poor(DAYS, counts.cumsum(), means.cumsum(), True) for counts in draws) <= 2


@pytest.mark.parametrize("peak", [10, 500])
def test_a_missed_wave_is_poor_in_counts_and_in_totals(peak):
    counts = np.random.default_rng(0).poisson(wave(peak, 25) + wave(0.8 * peak, 75)).astype(float)
    assert is_poor(DAYS, counts, wave(peak, 25), False)
    assert is_poor(DAYS, counts.cumsum(), wave(peak, 25).cumsum(), True)


def test_a_slight_miss_is_not_poor_however_certain():
    assert not is_poor(DAYS, wave(1e6).round(), wave(1e6, 52), False)


def test_a_missed_weekly_rhythm_is_poor():
    assert is_poor(DAYS, (7 * wave(100) * (DAYS % 7 == 0)).round(), wave(100), False)


def test_a_run_warns_although_it_beats_the_mean(tmp_path):
    slow = FLU | {"name": "slow", "parameters": {"beta": 1.3, "gamma": 0.45}}
    runs = pd.concat(epicalib.run(config, tmp_path, jobs=1).runs for config in (slow, FLU))
    assert 0 < runs["r2"].iloc[0] < 0.7
    assert ["is poor" in str(text) for text in runs["warnings"]] == [True, False]
