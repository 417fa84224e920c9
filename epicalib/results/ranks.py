"""Friedman's test over all optimizers, and Wilcoxon's of each against a control."""

import warnings
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from epicalib.base.arrays import Floats
from epicalib.base.errors import counted
from epicalib.base.settings import Settings

TIE = 1e-6  # scores closer than this share are equal: optimizers that converged differ by less
_FEWEST_FOR_FRIEDMAN, _FEWEST_FOR_WILCOXON = 3, 5
_MOST_FOR_EXACT = 50  # pairs, as in SciPy; beyond it the normal approximation serves


class Compare(Settings):
    """The rank tests. Their blocks are the problems, each with its mean over runs."""

    metric: Literal[
        "loss", "mse", "rmse", "mae", "nmse", "r2", "holdout_rmse", "holdout_rmse_at_mean"
    ] = Field("loss", description="What is ranked.")
    control: str | None = Field(
        None, description="The label that the others are tested against. Default: the first."
    )
    correction: Literal["holm", "bonferroni"] = Field(
        "holm", description="How the p-values allow for the number of comparisons."
    )


def friedman(scores: pd.DataFrame) -> pd.DataFrame:
    """`scores` has a row per block and a column per optimizer. Lower is better."""
    tied = _tied(scores)
    ranks = tied.rank(axis=1)
    blocks, k = ranks.shape
    spread = ((ranks - (k + 1) / 2) ** 2).to_numpy().sum()  # smaller where there are ties
    statistic = p_value = np.nan
    note = ""
    if blocks < _FEWEST_FOR_FRIEDMAN:
        note = f"no test: {counted(blocks, 'problem')}, and it needs {_FEWEST_FOR_FRIEDMAN}"
    elif spread == 0:
        note = "no test: the optimizers tie on every problem"
    else:
        from scipy.special import chdtrc

        statistic = (k - 1) * ((ranks.sum() - blocks * (k + 1) / 2) ** 2).sum() / spread
        p_value = chdtrc(k - 1, statistic)
    columns = {"optimizer": scores.columns, "mean_rank": ranks.mean().to_numpy(), "blocks": blocks}
    return pd.DataFrame(columns | {"chi2": statistic, "p_value": p_value, "note": note})


def wilcoxon(scores: pd.DataFrame, control: str, correction: str) -> pd.DataFrame:
    """Return the two-sided test of each optimizer against the control. z is never positive."""
    tied = _tied(scores)
    rows = []
    for name in scores.columns.drop(control):
        gaps = (tied[name] - tied[control]).to_numpy()
        gaps = gaps[gaps != 0]
        row = {"optimizer": name, "control": control, "blocks": len(tied)}
        row |= {"wins": (gaps < 0).sum(), "losses": (gaps > 0).sum()}
        rows.append(row | _signed_ranks(gaps, len(tied)))
    table = pd.DataFrame(rows)
    table.insert(len(table.columns) - 1, "p_adjusted", _adjusted(table["p_value"], correction))
    return table


def _signed_ranks(gaps: Floats, blocks: int) -> dict[str, object]:
    if len(gaps) >= _FEWEST_FOR_WILCOXON:
        return {**_tested(gaps), "note": ""}
    if blocks and not len(gaps):
        note = "no test: they tie on every problem"
    else:
        note = f"no test: {len(gaps)} untied, and it needs {_FEWEST_FOR_WILCOXON}"
    return {"z": np.nan, "p_value": np.nan, "note": note}


def _tested(gaps: Floats) -> dict[str, float]:
    """Return the normal approximation's z, and a p-value that is exact wherever that is feasible.

    The exact distribution assumes that no two gaps are of one size. Otherwise all assignments of
    signs are counted or, where there are too many, a seeded sample of them.
    """
    from scipy import stats

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sample size too small")  # in older SciPy, below 10
        normal = stats.wilcoxon(gaps, method="approx", correction=False)
    test, ranks = normal, stats.rankdata(np.abs(gaps))
    if len(gaps) <= _MOST_FOR_EXACT and len(np.unique(ranks)) == len(ranks):
        test = stats.wilcoxon(gaps, method="exact")
    elif len(gaps) <= _MOST_FOR_EXACT:
        test = stats.permutation_test(
            [np.sign(gaps) * ranks],
            np.sum,
            permutation_type="samples",
            n_resamples=2**16,
            random_state=0,
        )
    return {"z": -abs(normal.zstatistic), "p_value": test.pvalue}


def _adjusted(p_values: pd.Series, correction: str) -> pd.Series:
    tested = p_values.dropna().sort_values()
    if correction == "bonferroni":
        return (tested * len(tested)).clip(upper=1)
    return (tested * np.arange(len(tested), 0, -1)).cummax().clip(upper=1)


def _tied(scores: pd.DataFrame) -> pd.DataFrame:
    """The complete blocks, with scores that nearly agree made equal."""
    complete = scores[np.isfinite(scores).all(axis=1)]
    order = complete.to_numpy().argsort(axis=1)
    values = np.take_along_axis(complete.to_numpy(), order, axis=1)
    for at in range(1, values.shape[1]):
        close = values[:, at] - values[:, at - 1] <= TIE * np.abs(values[:, at])
        values[close, at] = values[close, at - 1]
    return pd.DataFrame(
        np.take_along_axis(values, order.argsort(axis=1), 1), columns=scores.columns
    )
