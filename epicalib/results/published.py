"""A paper's figures, as a config lists them, and ours beside them."""

import re
from typing import Self

import pandas as pd
from pydantic import Field, model_validator

from epicalib.base.errors import InputError, counted
from epicalib.base.settings import Settings

POOLED = "all"
_NAMES_A_ROW = ("segmentation", "group", "dataset", "model")
_STATISTIC = re.compile(
    r"(loss|mse|rmse|mae|nmse|r2|holdout_rmse)(_\d+)?_(best|mean|worst|sd)"
    r"|holdout_rmse_at_mean|(param_.+|r0)_(mean|sd|cv)"
)

Values = tuple[float | None, ...]


class Published(Settings):
    """Shown beside the results. They steer nothing."""

    source: str = Field(description="The paper and its tables.")
    note: str = Field("", description="What a reader should know before comparing.")
    optimizers: tuple[str, ...] = Field(
        min_length=1, description="The labels to which each row's values belong, in order."
    )
    figures: dict[str, dict[str, Values]] = Field(
        description="For a column of summary.csv, rows of values. A row is named by a "
        "segmentation, group, dataset, model or noise level, or all."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.optimizers)) < len(self.optimizers):
            raise InputError("lists a label twice. Keep one.", ("optimizers",))
        for column, rows in self.figures.items():
            if not _STATISTIC.fullmatch(column):
                raise InputError(
                    "is no statistic of summary.csv. Name one such as loss_best, mse_mean or "
                    "param_beta_mean.",
                    ("figures", column),
                )
            for row, values in rows.items():
                if len(values) != len(self.optimizers):
                    raise InputError(
                        f"has {counted(len(values), 'value')} for "
                        f"{counted(len(self.optimizers), 'optimizer')}. Write null for a gap.",
                        ("figures", column, row),
                    )
        return self


def ours(summary: pd.DataFrame, column: str, row: str) -> pd.Series | None:
    """For each optimizer, the mean over the row's problems. None if there is no such figure."""
    chosen = summary[list(_NAMES_A_ROW)].eq(row).any(axis=1)
    chosen |= summary["noise"] == pd.to_numeric(row, errors="coerce")
    if not chosen.any() and row == POOLED:
        chosen = ~chosen
    if column not in summary or not chosen.any():
        return None
    groups = summary[chosen].groupby("optimizer", sort=False)[column]
    return groups.mean().where(groups.count() == groups.size())


def absent(given: dict, summary: pd.DataFrame) -> list[str]:
    """Return the labels, figures and rows of a `published` block that the results lack."""
    published = Published(**given)
    found = [name for name in published.optimizers if name not in set(summary["optimizer"])]
    for column, rows in published.figures.items():
        unmatched = [row for row in rows if ours(summary, column, row) is None]
        found += unmatched if column in summary else [column]
    return list(dict.fromkeys(found))
