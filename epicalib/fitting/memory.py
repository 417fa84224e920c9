"""About how much memory a run holds while it searches, by which batches are sized."""

from epicalib.fitting.estimators import Estimator
from epicalib.fitting.kalman.estimators import KalmanEstimator
from epicalib.optimizers import Auto
from epicalib.optimizers.differential import CompositeDE
from epicalib.optimizers.harmony_frame import Harmony
from epicalib.optimizers.lshade import LShade
from epicalib.optimizers.random_search import GlobalRandomSearch, LocalRandomSearch
from epicalib.problems.problem import Problem
from epicalib.solving.stochastic import particles

# Arrays of the population's size that are alive at once, as measured.
_COPIES = {Harmony: 6, GlobalRandomSearch: 6, LocalRandomSearch: 8, CompositeDE: 26}
_USUAL_COPIES = 11
_CURVATURES = 10  # of n by n values, for each descent
_COVARIANCES = 10  # of a filter's state, for each day


def run_bytes(estimator: Estimator, problem: Problem) -> int:
    if problem.calibration.is_stochastic:
        return particles.run_bytes(problem)
    n = len(problem.space)
    accounts = 5_000 + 100 * n  # its random numbers and its history
    return 8 * (accounts + _searched_values(estimator, problem, n))


def _searched_values(estimator: Estimator, problem: Problem, n: int) -> int:
    if isinstance(estimator, KalmanEstimator):
        state = n + len(problem.calibration.model.compartments)
        return _COVARIANCES * len(problem.case.timeline.time) * state**2 + estimator.starts * n
    if not hasattr(estimator, "population"):
        return _CURVATURES * n**2 * (4 if isinstance(estimator, Auto) else 1)
    members = vars(estimator)["population"] or (18 * n if isinstance(estimator, LShade) else 100)
    copies = next((c for kind, c in _COPIES.items() if isinstance(estimator, kind)), _USUAL_COPIES)
    return copies * members * (n + 1)
