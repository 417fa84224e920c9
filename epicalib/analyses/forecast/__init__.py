"""Forecasts as quantiles, with their backtest."""
