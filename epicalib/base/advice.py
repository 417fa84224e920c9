"""The changes to a config that a finding may advise."""

from typing import NamedTuple


class Advice(NamedTuple):
    """Each is a clause with all that the change needs, or empty where it would be refused.

    `config/advice.py` words them for a config.
    """

    mcmc: str = ""
    stochastic: str = ""
    counts: str = ""  # a negative binomial
    noise_size: str = ""  # to estimate it
    log_errors: str = ""
    vary: str = ""
    priors: str = ""


def either(*clauses: str) -> str:
    """Return the clauses that are not empty, as alternatives."""
    return ", or ".join(filter(None, clauses))
