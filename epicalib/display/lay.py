"""Findings as the brief words them: by their kind, with no remedy and no config key."""

from epicalib.base.findings import Kind


def _by_kind(texts: dict[str, tuple[Kind, ...]]) -> dict[str, str]:
    return {kind: text for text, kinds in texts.items() for kind in kinds}


# Each follows "is not given, as". Other kinds' own texts are plain already.
REASONS = _by_kind(
    {
        "the counts do not look like what the model takes them for": ("wrong_kind",),
        "the model does not follow the data well enough": ("poor_fit", "impossible_fit"),
        "there are too few data": ("too_few_observations", "thin_knot"),
        "the calculation did not settle": (
            "not_converged",
            "better_fit",
            "rough_filter",
            "unmixed",
        ),
        "the calculation was too coarse": ("coarse_steps",),
        "this model has no such number": ("no_threshold",),
        "one of the latest counts may be a backlog": ("backlog",),
        "the data leave it open": (
            *("on_bound", "not_identifiable", "open_interval", "wide_interval", "no_interval"),
        ),
        "the time from one infection to the next is not known": ("guessed",),
        "the rise or fall may be one in testing, and not in infections": ("testing",),
        "the model gives impossible numbers": ("unsolvable", "negative_compartment"),
        "the population is not known, so nothing in the model ends growth": ("no_population",),
        "the model allows for no delay between the two": ("no_delay",),
    }
)
ON_THE_DATA = _by_kind(
    {
        "The counts do not look like what the model takes them for, so every number here may be "
        "far off.": ("wrong_kind",),
        "Some counts seem to have come late and all at once, and are taken as they stand.": (
            *("backlog", "batches"),
        ),
        "Some counts are impossible, and are taken as they stand.": (
            *("falling_total", "negative_counts", "above_population"),
        ),
        "Some dates have no count.": ("gaps", "no_values", "input_gaps"),
    }
)
ON_THE_FIT = _by_kind(
    {
        "The model does not follow the data well.": ("poor_fit", "impossible_count", "biased_loss"),
        "There are very few data.": ("too_few_observations", "short_series", "thin_knot"),
        "The calculation did not settle, so a better fit may exist.": (
            *(
                "not_converged",
                "better_fit",
                "rough_filter",
                "unmixed",
                "rough_sample",
                "failed_runs",
            ),
        ),
        "The data leave some of the model's values open.": (
            *("on_bound", "not_identifiable", "trade_off", "open_interval", "no_interval"),
        ),
        "The data allow two or more quite different explanations.": ("several_modes",),
        "The model gives impossible numbers on some days.": ("unsolvable", "negative_compartment"),
        "The data scatter in ways that the model does not expect, so the intervals are widened.": (
            *("autocorrelated", "overdispersed", "heteroscedastic", "unequal_weights"),
        ),
    }
)
