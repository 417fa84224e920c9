"""An experiment, as written in YAML."""

import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    WrapValidator,
    model_validator,
)

from epicalib.analyses import offered
from epicalib.base import limits
from epicalib.base.errors import InputError, suggest
from epicalib.base.settings import Settings, axis, check_unique, or_text, short_for
from epicalib.config.entries import DatasetEntry, ModelEntry
from epicalib.config.folder_names import check_name
from epicalib.expressions import Formula
from epicalib.fitting.estimators import Estimator, EstimatorEntry
from epicalib.kernels import LossName, Solver
from epicalib.problems.setup import Setup
from epicalib.results.keys import KEY
from epicalib.results.published import Published
from epicalib.results.ranks import Compare
from epicalib.series import Segmentation


def _name_or_path(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    return {"path" if re.search(r"[./\\]", given) else "name": given}


Models: Any = axis(or_text(ModelEntry, short_for("name")))
Datasets: Any = axis(or_text(DatasetEntry, _name_or_path))
Segmentations: Any = axis(or_text(Segmentation, lambda given: given))
Estimators: Any = axis(EstimatorEntry)
SolverEntry: Any = or_text(Solver, short_for("method"))
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class ListedStrata(Settings):
    """The strata of data that have no groups."""

    population: dict[str, PositiveFloat] = Field(min_length=1, description="By stratum.")


def _groups_or_listed(given: Any, handler: Any) -> Any:
    if isinstance(given, str | bool) and given != "groups":
        raise InputError(f"{given} is not known here. Write groups, or {{population: ...}}.")
    return handler(given)


StrataEntry: Any = Annotated[Literal["groups"] | ListedStrata, WrapValidator(_groups_or_listed)]
MatrixEntry: Any = dict[str, dict[str, Formula]] | str


def label_of(estimator: Estimator) -> str:
    return estimator.label or estimator.name


class _GridSettings(Setup):
    name: str | None = Field(None, description="The results' folder. Default: the file's stem.")
    description: str = Field("", description="One line on what the experiment is for.")
    model: Models = Field(
        description="A built-in name, a model file or an inline model; or a list."
    )
    dataset: Datasets = Field(
        (DatasetEntry(),), description="A bundled name, a file or simulated data; or a list."
    )
    strata: StrataEntry | None = Field(
        None, description="groups, for one fit of all the data's groups; or their populations."
    )
    matrices: dict[str, MatrixEntry] = Field(
        {}, description="For mix: each as {row: {column: entry}}, or the path of a CSV file."
    )
    loss: LossName | None = Field(
        None,
        description="What the optimizer minimises. Default: a negative binomial for whole new "
        "counts and for the increases of whole running totals, and otherwise sse.",
    )
    solver: SolverEntry = Field(Solver(), description="The method, and optionally its step.")
    segmentation: Segmentations = Field(
        "entire", validate_default=True, description="How each series is cut; or a list."
    )
    holdout: NonNegativeInt = Field(
        0, description="Each segment's last observations, kept out of the fit and scored."
    )
    optimizer: Estimators = Field(
        "auto", validate_default=True, description="A name or its settings; or a list."
    )
    budget: PositiveInt | None = Field(
        None, le=10**12, description="Evaluations per run. Default: the optimizer's own."
    )
    runs: PositiveInt = Field(1, le=limits.RUNS, description="Runs of each optimizer on a segment.")
    seed: Seed = Field(0, description="Each run's own seed is derived from it.")
    seeds: tuple[Seed, ...] = Field((), description="One run for each, in place of runs and seed.")
    compare: Compare = Field(Compare(), description="The rank tests between optimizers.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.name is not None:
            check_name(self.name)
        for key in ("model", "dataset", "segmentation"):
            check_unique(key, [entry.title for entry in getattr(self, key)])
        self._check_optimizer_labels()
        if self.seeds and ("seed" in self.model_fields_set or self._runs_contradict_seeds()):
            raise InputError("already gives one run a seed. Remove runs and seed.", ("seeds",))
        if len(set(self.seeds)) < len(self.seeds):
            raise InputError("lists a seed twice, for the same run twice. Keep one.", ("seeds",))
        if self.compare.metric.startswith("holdout") and not self.holdout:
            raise InputError("needs a holdout. Add one, as holdout: 20.", ("compare", "metric"))
        return self

    def _runs_contradict_seeds(self) -> bool:
        return "runs" in self.model_fields_set and self.runs != len(self.seeds)

    def _check_optimizer_labels(self) -> None:
        labels = [label_of(estimator) for estimator in self.optimizer]
        check_unique("optimizer", labels)
        for index, label in enumerate(labels):
            if label in (*KEY, "parameter"):
                raise InputError(
                    f"{label} heads another column of the tables. Choose another.",
                    ("optimizer", index, "label"),
                )
        if (control := self.compare.control) and control not in labels:
            raise InputError(
                f"{control} is no optimizer's label. {suggest(control, labels)}",
                ("compare", "control"),
            )

    @property
    def runs_per_problem(self) -> int:
        return len(self.optimizer) * (len(self.seeds) or self.runs)

    @property
    def run_seeds(self) -> list[int]:
        """The same for every optimizer and segment. Listed as `seeds`, they repeat those runs."""
        derived = (np.random.SeedSequence([self.seed, run]) for run in range(self.runs))
        return list(self.seeds) or [int(sequence.generate_state(1)[0]) for sequence in derived]


class ExperimentSettings(*reversed(offered("settings", "Keys")), _GridSettings):  # type: ignore[misc]
    """The grid is model x dataset x segmentation x optimizer, times groups, segments and runs."""

    published: Published | None = Field(None, description="A paper's figures, shown beside ours.")


def check_grid_size(runs: int) -> None:
    if runs > limits.RUNS:
        raise InputError(
            f"the grid has over {limits.RUNS:,} runs, the limit. Split the experiment.", ("runs",)
        )
