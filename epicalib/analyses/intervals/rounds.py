"""Sampling in rounds, each of which is kept before the next begins.

A round ends by the clock, but the next goes on exactly from there, so no draw depends on that.
"""

import time
from collections.abc import Callable

import numpy as np

from epicalib.analyses.intervals.settings import Uncertainty
from epicalib.analyses.journal import Journal
from epicalib.posterior.density import Density
from epicalib.samplers import state
from epicalib.samplers.chains import Chains, Kernel, Quantities, Sampler
from epicalib.samplers.mixture import Mixture
from epicalib.samplers.sweeps import Sweeps

_FIRST_SECONDS, _LATER_SECONDS = 8.0, 20.0  # of a round


def sample_in_rounds(
    journal: Journal,
    name: str,
    settings: Uncertainty,
    posterior: Density,
    find_modes: Callable[[], Mixture],
    rng: np.random.Generator,
    reported: Quantities,
    kind: type[Kernel] = Sweeps,
) -> Chains:
    """Return the chains that go by a name in the journal, or raise that they are `Paused`."""
    if (key := f"modes of {name}") not in journal:
        journal[key] = state.dumps(find_modes())
    target, modes = posterior.target(state.loads(journal[key], {"Mixture": Mixture}))
    if name in journal:
        sampler = Sampler.loads(journal[name], target, rng)
    else:
        sampler = Sampler(target, modes, settings.effective, settings.evaluations, rng, kind=kind)
    seconds = _LATER_SECONDS if name in journal else _FIRST_SECONDS
    chains = sampler.run(reported, time.monotonic() + seconds)
    journal[name] = sampler.dumps()
    if chains:
        return chains
    if sampler.is_warming:
        raise journal.pause("evaluations, in warm-up", target.evaluations, settings.evaluations)
    done = round(sampler.progress * settings.effective)
    raise journal.pause("effective draws", done, settings.effective)
