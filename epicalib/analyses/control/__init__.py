"""Optimal control: the course of some levers that costs least, within constraints."""
