"""Kalman filters applied to a problem: as parameter estimators, and as state estimators."""

from epicalib.base.settings import Settings
from epicalib.inference.method import Method

KALMAN_ESTIMATORS: tuple[type[Method], ...] = ()


class Filter(Settings):
    name: str

    @property
    def title(self) -> str:
        return self.name
