"""Compartments, flows and R0."""

from epicalib.models.build import build_model
from epicalib.models.library import builtin_models, find_model
from epicalib.models.model import POPULATION, TIME, Model
from epicalib.models.reproduction import basic_reproduction_number, reproduction_number
from epicalib.models.settings import (
    DAYS_IN,
    ModelSettings,
    Moment,
    Parameter,
    ParameterEntry,
    TimeUnit,
    Vary,
)
from epicalib.models.terms import Flow
