"""Majeed et al.'s baseline: a logistic curve for each observed quantity, and no epidemic model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from epicalib.expressions import ZERO, parse
from epicalib.inference.batch import Batch
from epicalib.inference.calibration import Calibration
from epicalib.inference.method import Method
from epicalib.inference.problem import Problem
from epicalib.kernels import Solver
from epicalib.models import ModelSettings, Parameter, build_model
from epicalib.optimizers import Auto, Outcome, minimise


class Logistic(Method):
    """A curve capacity / (1 + exp(-growth * (t - midpoint))) for each quantity, as a baseline."""

    name: Literal["logistic"] = Field("logistic", description="The logistic baseline.")

    def pose(self, problem: Problem) -> Problem:
        """The curves are outputs of a model in which nothing moves, so the same kernels serve."""
        original = problem.calibration
        days = max(float(problem.rows[problem.fitted_rows - 1]), 1)
        parameters = {name: original.parameters[name] for name in original.loss.parameters}
        quantities = []
        for index, quantity in enumerate(original.quantities):
            tag = f"_{index + 1}" if index else ""
            size = float(
                np.abs(np.nan_to_num(problem.observed[: problem.fitted_rows, index])).max()
            )
            parameters |= {
                f"capacity{tag}": Parameter(
                    bounds=(0.01 * (size or 1), 100 * (size or 1)), scale="log"
                ),
                f"growth{tag}": Parameter(bounds=(-50 / days, 50 / days)),
                f"midpoint{tag}": Parameter(bounds=(-days, 2 * days)),
            }
            curve = f"capacity{tag} / (1 + exp(-growth{tag} * (t - midpoint{tag})))"
            quantities.append(replace(quantity, model=parse(curve), model_label=curve))
        still = build_model(ModelSettings(compartments=("nothing",), equations={"nothing": "0"}))
        calibration = Calibration(
            model=still,
            quantities=tuple(quantities),
            initial=(ZERO,),
            firsts={},
            onset=None,
            parameters=parameters,
            loss_name=original.loss_name,
            solver=Solver(method="euler"),
        )
        return replace(problem, calibration=calibration, given={})

    def estimate(self, batch: Batch, seeds: Sequence[int], budget: int) -> Outcome:
        return minimise(Auto(), batch.landscape, seeds, budget)
