"""What epicalib has noticed, or has done to the data, as records. Code reads all but their text."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, Self

# What was seen | what epicalib did | what the user can do. docs/findings.py makes a page of these.
InputKind = Literal[
    # The file allows two readings, or has rows that cannot be used | Took one reading, or left them
    # out | Check with `epicalib data`, and set the key that it names
    "reading",
    # A setting does nothing, or not what it seems to | Followed it | Remove or correct it
    "setting",
    # Nobody is infected at the start | Fitted anyway | Seed a compartment under `initial`
    "no_infected",
    # A quantity has no values, or lacks some; an input lacks rows | Skipped them; held the input |
    # Set `absent: zero` if those days had no cases
    "no_values", "gaps", "input_gaps",
    # New counts are observed as running totals, or the reverse | Withheld the answers, and made
    # no forecast | Correct `observe`
    "wrong_kind",
    # Rates or shares stand under a count loss | Fitted anyway | Observe counts, or use `log_mse`
    "not_counts",
    # A total falls; a count is negative; one is above the population | Fitted anyway | Add
    # `repair`; check `population`
    "falling_total", "negative_counts", "above_population",
    # One report of 50 or more is over five times its neighbours | Fitted it, and withheld a recent
    # Rt | Add `repair`, or after zeros `spread_zeros`
    "backlog",
    # Counts are larger after days without a report | Fitted them as daily | Set `interval:
    # irregular` or `aggregate: weekly`
    "batches",
    # A segment, or the last knot, has too few observations | Fitted anyway | Use longer ones
    "short_series", "thin_knot",
    # A warning on the input, in results of format 1 | Kept its text | Read it
    "input",
]  # fmt: skip
RunKind = Literal[
    # A run could solve no candidate | Left it out | Check the bounds and the formulas
    "failed",
    # The search was still improving | Withheld the answers, unless two runs agree | Raise `budget`
    "not_converged",
    # A compartment goes below 0 | Clipped nothing | Guard its outflow, or narrow the bounds
    "negative_compartment",
    # The model expects none where some were counted | Charged each case a fixed cost | Seed it
    # earlier, or leave `loss` to the default
    "impossible_count",
    # The curve misses the data; needs negative people, or counts above the population; has no more
    # observations than parameters | Withheld the answers | Check the data and `population`, let a
    # rate vary, or fix parameters
    "poor_fit", "impossible_fit", "too_few_observations",
    # An estimate is on a bound; on one of 0, which may be its true value | Withheld what rests on
    # the first | Widen the bounds, or add a prior
    "on_bound", "on_zero",
    # Parameters are non-identifiable, or trade off | Marked them with `?` | Fix one, add a prior,
    # or observe more
    "not_identifiable", "trade_off",
    # The disease-free state is not the start | Gave R0 there | Quote Rt for the start
    "r0_at_equilibrium",
    # No next-generation matrix gives the threshold | Withheld R0 | List the flow under `infections`
    "no_threshold",
    # The particle filter all but collapses; meets impossible rates | Withheld the answers; dropped
    # those particles | Raise `particles`, or allow more noise; guard the rate
    "rough_filter", "faulty_particles",
    # Stochastic steps lengthen a stay by over 10% | Withheld R0 from 20% on | Raise `steps_per_day`
    "coarse_steps",
    # A run's warning, in results of format 1 | Kept its text | Read it
    "run",
]  # fmt: skip
ResidualKind = Literal[
    # The residuals are correlated | Widened the intervals | Observe new counts, or let a rate vary
    "autocorrelated",
    # They scatter more than the loss allows; with the curve's size; unlike the weights | Widened
    # the intervals | Use `negative_binomial` or `log_mse`; set the weights that it suggests
    "overdispersed", "heteroscedastic", "unequal_weights",
    # `relative_mse` pulls the curve down | Fitted anyway | Use another loss
    "biased_loss",
    # The data have no noise; `first(...)` is taken as exact | Gave intervals that are too narrow |
    # Estimate the start
    "exact_fit", "exact_start",
    # Few are infected | Widened the intervals for demographic noise | Use the binomial solver
    "small_outbreak",
]  # fmt: skip
AnalysisKind = Literal[
    # Cleaning changed values; a fault was repaired, or rows are censored | Stored each change |
    # Read `cleaning.csv`
    "cleaned", "repaired",
    # The last rows look incomplete | Set them aside, and estimated them | Give dates of report
    "incomplete",
    # The latest counts are only a range; the last row may be a backlog | Withheld Rt and growth |
    # Wait for the next row
    "censored", "last_jump",
    # An optimizer has failed runs | Left them out | Read `runs.csv`
    "failed_runs",
    # The intervals' search beat every run | Took its fit | Raise `budget`
    "better_fit",
    # The chains have not mixed; fell short of `samples` | Left those intervals empty; gave rough
    # ones | Raise `uncertainty.budget`, add priors, or narrow the bounds
    "unmixed", "rough_sample",
    # The posterior has separate modes | Wrote `modes.csv` | Rule one out by priors or bounds
    "several_modes",
    # A posterior is just its prior | Marked it as non-identifiable | Report it as an assumption
    "as_prior",
    # A Pareto k is over 0.7 | Gave `elpd_loo` anyway | Check those dates, or compare by `holdout`
    "rough_loo",
    # Only a bound closes an interval; its ends are over 7.4 times apart; there is none | Withheld
    # what rests on it | Add priors or data, or use `mcmc`
    "open_interval", "wide_interval", "no_interval",
    # An interval is wide but closed | Gave it | Quote the interval
    "imprecise",
    # An answer cannot be trusted | Left it empty, and gave the reason | Follow its remedy
    "withheld",
    # With drift, constants keep their priors; the generation time is a guess; the counts do not
    # begin with a rise | Widened the intervals; withheld R0 and Rt; withheld R0 | Give `--disease`
    # or `--generation-time`
    "assumed", "guessed", "drifting",
    # Test positivity does not bear the trend out; growth comes from imports | Withheld the trend;
    # gave that of local transmission | Forecast admissions instead
    "testing", "imported",
    # The latest forecast, or a past one, failed; it lacks a member | Went on without | Read
    # `forecast_origins.csv`
    "no_forecast", "failed_origins", "member_left_out",
    # The forecast is doubtful; goes against Rt; has a holiday near | Put a caution beside it |
    # Weigh it less
    "doubtful_forecast", "turning", "holiday",
    # The backtest loses to no change, by 25% over 20 forecasts or twofold over fewer; its intervals
    # hold too little | Put a caution beside the forecast | Check the data
    "worse_than_baseline", "narrow_forecast",
    # Outcomes come no later than cases in the model | Withheld severity | Give them a `delay`
    "no_delay",
    # A scenario or plan cannot be solved; nothing ends its growth | Withheld what it averts |
    # Soften the change; give `population`
    "unsolvable", "no_population",
    # A knot or an input ends before the scenario | Held its last value | Extend the input
    "held_value",
    # A Kalman filter diverged; its bands hold under 70%; it goes below 0 | Left the first's scores
    # empty | Set its variances, `track` or `nonnegative`
    "filter_failed", "filter_narrow", "filter_negative",
    # A limit of that analysis applies | Gave the rest | Read it
    "sensitivity", "equilibria",
    # `published` names what the results lack | Left it out | Correct the name
    "unpublished",
    # A warning on intervals, in results of format 1 | Kept its text | Read it
    "intervals",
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
