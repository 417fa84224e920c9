"""Forecasts as quantiles, from a model whose transmission drifts."""

from epicalib.inference.forecast.settings import Backtest, Forecast

__all__ = ["Backtest", "Forecast"]
