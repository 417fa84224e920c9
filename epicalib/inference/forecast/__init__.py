"""Forecasts as quantiles."""

from epicalib.base.settings import Settings
from epicalib.inference.calibration import Calibration
from epicalib.inference.problem import Problem, pose
from epicalib.series import Series


class Forecast(Settings):
    horizon: int = 4

    def latest_problem(self, calibration: Calibration, series: Series) -> Problem | None:
        """What the experiment's runs fit, in place of the whole series."""
        return pose(calibration, series)
