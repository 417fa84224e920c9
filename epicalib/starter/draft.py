"""One way to tie a model to a surveyed file: the choices that a first config is written from."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicalib.expressions import names
from epicalib.models import POPULATION, Model
from epicalib.problems.knots import FEWEST_DAYS
from epicalib.series.survey.findings import Counts, Survey
from epicalib.starter import anatomy

_MOST_KNOTS = 40


@dataclass(frozen=True)
class Draft:
    survey: Survey
    model: Model
    source: str  # the model's name or path, as the config gives it
    path: str  # the data's
    is_underreported: bool = False
    has_waves: bool = False
    is_poor: bool = False  # it missed the counts in a trial, and nothing better was found
    unresolved: frozenset[str] = frozenset()  # parameters that the counts cannot tell

    @property
    def counts(self) -> Counts:
        return self.survey.counts[0]

    @cached_property
    def used(self) -> list[str]:
        return names(*self.model.equations.values())

    @cached_property
    def estimates_population(self) -> bool:
        is_needed = not anatomy.is_running_total(self.model) or POPULATION in self.used
        return is_needed and "population" not in self.survey.dataset

    @cached_property
    def lacks_event(self) -> bool:
        """Whether the counts are of something that the model has no flow for, such as deaths."""
        return not anatomy.event_flows(self.model, self.counts.event)

    @cached_property
    def can_be_partial(self) -> bool:
        """An effective population already takes the place of a share that is counted."""
        return not (self.estimates_population or anatomy.is_running_total(self.model))

    @cached_property
    def is_partial(self) -> bool:
        """Whether the counts are an estimated share of the model's."""
        return self.can_be_partial and (self.is_underreported or self.lacks_event)

    @cached_property
    def varying(self) -> str | None:
        """The parameter that may change between waves. Without one, the series is cut up."""
        if anatomy.is_running_total(self.model):
            return None
        given = self.model.settings.parameters
        free = (n for n in anatomy.transmission(self.model) if n not in given or given[n].bounds)
        return next(free, None)

    @cached_property
    def fixable(self) -> list[str]:
        """The estimated rates, other than transmission, whose bounds suggest a typical value."""
        given = self.model.settings.parameters if self.varying else {}
        free = [name for name, item in given.items() if item.bounds and not item.vary]
        return [name for name in free if name in self.used and name != self.varying]

    @cached_property
    def guessed(self) -> list[str]:
        """The rates that are fixed at a guess."""
        deaths = anatomy.death_rates(self.model)
        sees_deaths = any(counts.event == "death" for counts in self.survey.counts)
        if self.has_waves:  # deaths beside the cases still tell their own rate
            return [
                name for name in self.fixable if not (self.survey.counts[1:] and name in deaths)
            ]
        unseen = (*self.unresolved, *anatomy.side_rates(self.model), *deaths * (not sees_deaths))
        return [name for name in self.fixable if name in unseen]

    @cached_property
    def has_penalty(self) -> bool:
        """Whether a rate is smoothed, which rules out intervals."""
        own = (item.vary for item in self.model.settings.parameters.values())
        return bool(self.has_waves and self.varying) or any(v and v.penalty for v in own)

    @cached_property
    def has_plain_counts(self) -> bool:
        """Whether a likelihood of counts can take what is observed: new, unweighted, and whole."""
        values = np.concatenate(self.survey.values(self.counts))
        are_whole = (values >= 0).all() and 2 * np.count_nonzero(values % 1) <= len(values)
        return bool(self.counts.kind == "new" and not self.survey.counts[1:] and are_whole)

    @cached_property
    def days(self) -> int:
        return max(int(each.days[-1] - each.days[0]) for each in self.survey.series)

    @cached_property
    def knot_days(self) -> int:
        """Whole weeks if they can be, such that no group's last value rests on a day or two."""
        step = float(np.median(np.diff(self.survey.series[0].days)))
        least = 7 * math.ceil(max(14, 2 * step, self.days / _MOST_KNOTS) / 7)
        spans = np.array([each.days[-1] - each.days[0] for each in self.survey.series])

        def thin_ends(every: int) -> int:
            left = (spans - 1) % every + 1
            return int(np.count_nonzero((spans > every) & (left < FEWEST_DAYS)))

        return min((least, least + 7, *range(least + 1, least + 7)), key=thin_ends)

    @cached_property
    def sizes(self) -> list[float]:
        """For each group, about the fewest people that its counts can have come from."""
        gather = np.sum if self.counts.kind == "new" else np.max
        return [max(float(gather(values)), 1e-6) for values in self.survey.values(self.counts)]

    def earlier(self, counts: Counts) -> float:
        """The largest first total of any group. The model's own totals begin at zero."""
        if counts.kind != "cumulative" or anatomy.is_running_total(self.model):
            return 0
        return max(float(values[0]) for values in self.survey.values(counts))

    def fresh(self, name: str) -> str:
        """A name that the model does not use."""
        model = self.model
        taken = (*self.used, *model.compartments, *model.defined, *model.flows)
        while name in taken:
            name += "_"
        return name
