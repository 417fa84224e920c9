"""Cut a series into segments that are fitted independently."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from epicalib.base.errors import InputError, under
from epicalib.base.settings import Settings
from epicalib.series.days import block_starts
from epicalib.series.series import Series
from epicalib.series.settings import DayCount, Text, one_or_more

_MONTHS = {
    "annual": 12,
    "semiannual": 6,
    "four_monthly": 4,
    "quarterly": 3,
    "bimonthly": 2,
    "monthly": 1,
}
Name = Literal[
    "entire",
    "annual",
    "semiannual",
    "four_monthly",
    "quarterly",
    "bimonthly",
    "monthly",
    "changepoints",
]


class Segmentation(Settings):
    """A name, `{days: 30}` or `{at: [DATE, ...]}`."""

    name: Name | None = Field(
        None, description="entire, calendar months from the first date, or changepoints."
    )
    days: DayCount | None = Field(None, description="The days in each segment.")
    at: Annotated[tuple[Text | int, ...], one_or_more(Text)] | None = Field(
        None, description="The dates or day numbers that begin a new segment."
    )
    penalty: NonNegativeFloat | None = Field(
        None,
        description="For changepoints: the cost of one more segment, in squared standard "
        "deviations of the noise. Default: (rates + 2) ln(observations).",
    )
    min_days: DayCount = Field(14, description="For changepoints: the shortest segment, in days.")
    label: str | None = Field(None, description="This entry's name in the results.")

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, given: Any) -> Any:
        if isinstance(given, int) and not isinstance(given, bool):
            raise InputError(f"{given} has no unit. Write {{days: {given}}}.")
        return {"name": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if sum(form is not None for form in (self.name, self.days, self.at)) != 1:
            raise InputError("needs exactly one of name, days and at. Write one, such as days: 30.")
        if self.at == ():
            raise InputError("is empty. List the dates that begin a segment.", key=("at",))
        for key in ("penalty", "min_days"):
            is_set = getattr(self, key) != type(self).model_fields[key].default
            if is_set and self.name != "changepoints":
                raise InputError("applies to changepoints only. Remove it.", key=(key,))
        return self

    @property
    def title(self) -> str:
        return self.label or self.name or (f"{self.days}_days" if self.days else "custom")

    def split(self, series: Series) -> list[Series]:
        """The segments that hold rows. Changepoints need a model, and go through `split_at`."""
        if self.name == "changepoints":
            raise ValueError("changepoints must be found first, and given to split_at")
        if self.name == "entire" or len(series.days) == 0:
            return split_at(series, [])
        if self.at is not None:
            with under("at"):
                return split_at(series, [series.day(value) for value in self.at])
        if self.days is not None:
            return split_at(series, range(series.days[0], series.days[-1] + 1, self.days))
        if not series.calendar:
            raise InputError(
                f"{self.name} needs dates, but the data has day numbers. Write {{days: 30}}."
            )
        return split_at(series, block_starts(series.days, _MONTHS[str(self.name)]))


def split_at(series: Series, days: Iterable[int]) -> list[Series]:
    """Segments that each begin on one of the days, or at the start. Empty ones are dropped."""
    edges = np.union1d(np.searchsorted(series.days, list(days)), [0, len(series.days)])
    return [series.rows(slice(*pair)) for pair in pairwise(edges)]
