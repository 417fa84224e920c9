"""One way to tie a model to a surveyed file: the choices that a first config is written from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicalib.expressions import names
from epicalib.models import POPULATION, Model, build_model
from epicalib.series.survey.findings import Counts, Survey
from epicalib.starter import anatomy
from epicalib.starter.periods import Periods
from epicalib.starter.timing import Timing, timing


@dataclass(frozen=True)
class Draft:
    survey: Survey
    model: Model
    source: str  # the model's name or path, as the config gives it
    path: str  # the data's
    periods: Periods
    is_stochastic: bool = False
    has_waves: bool = False  # so transmission drifts, or else the series is cut up
    is_poor: bool = False  # it missed the counts in a trial, and nothing better was found

    @property
    def counts(self) -> Counts:
        return self.survey.counts[0]

    @cached_property
    def used(self) -> list[str]:
        return names(*self.model.equations.values())

    @property
    def is_reduced(self) -> bool:
        return anatomy.is_running_total(self.model)

    @cached_property
    def lacks_population(self) -> bool:
        is_needed = not self.is_reduced or POPULATION in self.used
        return is_needed and "population" not in self.survey.dataset

    @cached_property
    def timed(self) -> Timing:
        """What a known generation time says of the model."""
        return timing(self.model, self.periods, self.is_stochastic)

    @cached_property
    def staged(self) -> Model:
        stages = self.model.settings.stages | self.timed.stages
        return build_model(self.model.settings.model_copy(update={"stages": stages}))

    @cached_property
    def lacks_event(self) -> bool:
        """Whether the counts are of something that the model has no flow for, such as deaths."""
        return not anatomy.event_flows(self.model, self.counts.event)

    @cached_property
    def varying(self) -> str | None:
        """The parameter that may change between waves. Without one, the series is cut up."""
        if self.is_reduced:
            return None
        given = self.model.settings.parameters
        free = (n for n in anatomy.transmission(self.model) if n not in given or given[n].bounds)
        return next(free, None)

    @cached_property
    def fixable(self) -> list[str]:
        """The estimated rates, other than transmission, whose bounds suggest a typical value."""
        given = self.model.settings.parameters if self.varying else {}
        free = [
            name for name, item in given.items() if item.bounds and not (item.vary or item.prior)
        ]
        known = (self.varying, *self.timed.parameters)
        return [name for name in free if name in self.used and name not in known]

    @cached_property
    def guessed(self) -> list[str]:
        """The rates that the counts cannot tell."""
        deaths = anatomy.death_rates(self.model)
        sees_deaths = any(counts.event == "death" for counts in self.survey.counts)
        if self.has_waves:  # deaths beside the cases still tell their own rate
            return [
                name for name in self.fixable if not (self.survey.counts[1:] and name in deaths)
            ]
        unseen = (*anatomy.side_rates(self.model), *deaths * (not sees_deaths))
        return [name for name in self.fixable if name in unseen]

    @cached_property
    def has_whole_counts(self) -> bool:
        values = np.concatenate([v for own in self.survey.counts for v in self.survey.values(own)])
        return bool((values >= 0).all() and 2 * np.count_nonzero(values % 1) <= len(values))

    @property
    def drifts(self) -> bool:
        return bool(self.has_waves and self.varying)

    @property
    def takes_priors(self) -> bool:
        """A prior needs a likelihood."""
        return self.has_whole_counts or self.drifts

    @cached_property
    def sizes(self) -> list[float]:
        """For each group, about the fewest people that its counts can have come from."""
        gather = np.sum if self.counts.kind == "new" else np.max
        return [max(float(gather(values)), 1e-6) for values in self.survey.values(self.counts)]

    @cached_property
    def least_share(self) -> float:
        """Of the infections, that the counts must hold for the people to suffice."""
        people = (each.population or np.inf for each in self.survey.series)
        return max(size / count for size, count in zip(self.sizes, people, strict=True))

    def fresh(self, name: str) -> str:
        """A name that the model does not use."""
        model = self.model
        taken = (*self.used, *model.compartments, *model.defined, *model.flows)
        while name in taken:
            name += "_"
        return name
