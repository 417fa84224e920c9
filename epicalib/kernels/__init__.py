"""Model, solver and loss, turned into one compiled function of many candidates."""

from epicalib.kernels.apart import workload_of
from epicalib.kernels.layout import INTERVAL_BEGINS, OBSERVED, RATES_JUMP, WIDTH, Timeline
from epicalib.kernels.losses import BY_NOISE, DISPERSION, LOSSES, Loss, LossName
from epicalib.kernels.program import Apart, Program, Solver
from epicalib.kernels.steps import CURVE_TOLERANCE, Steps, adaptive_steps
from epicalib.kernels.workload import Case, Workload
