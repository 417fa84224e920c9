"""Model, solver and loss, turned into one compiled function of many candidates."""

from epicalib.kernels.ladder import Ladder, ladder_to, raised, rungs_of
from epicalib.kernels.layout import INTERVAL_BEGINS, OBSERVED, RATES_JUMP, Timeline
from epicalib.kernels.losses import BY_NOISE, DISPERSION, LOSSES, Loss, LossName
from epicalib.kernels.program import Apart, Program, Solver
from epicalib.kernels.workload import Case, Workload
