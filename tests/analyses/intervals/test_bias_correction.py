import numpy as np
import pytest
from scipy.stats import norm

from epicalib.analyses.intervals.bootstrap import _bias_corrected_percentiles


def test_refits_that_run_high_move_the_interval_down():
    """Refits average 0.4 above the estimate of 0, so the truth is taken to lie 0.4 below it."""
    refits = norm.ppf((np.arange(20_000) + 0.5) / 20_000, loc=0.4)[:, None]
    ends = _bias_corrected_percentiles(refits, np.zeros(1), 0.95)
    assert ends.ravel() == pytest.approx([-0.4 - 1.96, -0.4 + 1.96], abs=0.02)
