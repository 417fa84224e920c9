"""What epicalib has noticed, or has done to the data, as records. Code reads all but their text."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, Self

# docs/findings.md explains each kind.
InputKind = Literal[
    "reading", "setting", "no_infected", "no_values", "wrong_kind", "falling_total",
    "negative_counts", "above_population", "backlog", "batches", "gaps", "not_counts",
    "input_gaps", "thin_knot", "short_series", "input",
]  # fmt: skip
RunKind = Literal[
    "failed", "not_converged", "negative_compartment", "impossible_count", "impossible_fit",
    "on_bound", "on_zero", "poor_fit", "too_few_observations", "not_identifiable", "trade_off",
    "r0_at_equilibrium", "no_threshold", "rough_filter", "faulty_particles", "coarse_steps", "run",
]  # fmt: skip
ResidualKind = Literal[
    "autocorrelated", "overdispersed", "heteroscedastic", "unequal_weights", "biased_loss",
    "exact_fit", "exact_start", "small_outbreak",
]  # fmt: skip
AnalysisKind = Literal[
    "cleaned", "better_fit", "unmixed", "rough_sample", "as_prior", "open_interval", "no_interval",
    "wide_interval", "unsolvable", "held_value", "sensitivity", "equilibria", "failed_runs",
    "unpublished", "filter_failed", "filter_narrow", "filter_negative", "turning",
    "no_forecast", "failed_origins", "doubtful_forecast", "member_left_out", "worse_than_baseline",
    "narrow_forecast", "withheld", "intervals", "imprecise", "testing", "imported", "drifting",
    "assumed", "guessed", "incomplete", "repaired", "censored", "last_jump", "holiday", "no_delay",
    "several_modes", "rough_loo", "no_population",
]  # fmt: skip
Kind = Literal[InputKind, RunKind, ResidualKind, AnalysisKind]


@dataclass(frozen=True)
class Finding:
    """`parameters` are named as in the result files, with any stratum and knot."""

    kind: Kind
    text: str
    quantity: str = ""
    parameters: tuple[str, ...] = ()
    date: str = ""

    def __str__(self) -> str:
        return self.text

    def after(self, opening: str) -> Self:
        """Return the finding with some words in front, which say where it holds."""
        return replace(self, text=opening + self.text)

    def before(self, closing: str) -> Self:
        return replace(self, text=self.text + closing)


def worded(findings: Iterable[Finding]) -> str:
    """Return the cell of a `warnings` column."""
    return "; ".join(map(str, findings))
