"""Models of the same observations side by side, by AIC, BIC and how well they predict."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicalib.results.keys import KEY, PROBLEM, RUNS
from epicalib.results.summary import baselines, best_runs, grouped

EVIDENCE = "_evidence"  # for each run: what it was fitted to, and its log-likelihood
MODELS, LOO = "tables/models", "loo"

_RIVALS = [*(name for name in PROBLEM if name != "model"), "digest"]
_SHOWN = ["observed", "observations", "parameters", "log_likelihood"]
_OF_LOO = ["elpd_loo", "elpd_loo_se", "delta_elpd", "delta_elpd_se", "pareto_k"]
_SCORES = ["aic", "delta_aic", "akaike_weight", "bic", "delta_bic"]


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Each model's best run, the best model first. A model without a rival is left out."""
    if EVIDENCE not in stored or stored[RUNS]["model"].nunique() < 2:
        return {}
    runs = stored[RUNS][~stored[RUNS]["optimizer"].isin(baselines(config))]
    best = best_runs(runs, PROBLEM).merge(stored[EVIDENCE], on=[*KEY, "run"]).dropna(subset="aic")
    best = best[grouped(best, _RIVALS)["model"].transform("size") > 1]
    if not len(best):
        return {}
    rivals = grouped(best, _RIVALS)
    gaps = {f"delta_{name}": best[name] - rivals[name].transform("min") for name in ("aic", "bic")}
    table = best.assign(**gaps, contest=rivals.ngroup(), odds=np.exp(-gaps["delta_aic"] / 2))
    table["akaike_weight"] = table["odds"] / table.groupby("contest")["odds"].transform("sum")
    table = table.sort_values(["contest", "aic"], kind="stable", ignore_index=True)
    further = ["holdout_rmse"] * bool(table["holdout_rmse"].notna().any())
    if LOO in stored:
        contests = [_by_loo(own, stored[LOO]) for _, own in table.groupby("contest")]
        table, further = pd.concat(contests, ignore_index=True), [*_OF_LOO, *further]
    return {MODELS: table[[*KEY, *_SHOWN, *_SCORES, *further]]}


def _by_loo(rivals: pd.DataFrame, pointwise: pd.DataFrame) -> pd.DataFrame:
    """Return them with their scores. A difference's error is taken observation by observation."""
    rows = [pointwise.merge(rivals[KEY].iloc[[at]]) for at in range(len(rivals))]
    best = max((own["elpd_loo"].to_numpy() for own in rows if len(own)), key=np.sum, default=())

    def scores(own: pd.DataFrame) -> list[float]:
        if not len(own):
            return [np.nan] * len(_OF_LOO)
        elpd, root = own["elpd_loo"].to_numpy(), np.sqrt(len(own))
        gaps = best - elpd if len(best) == len(elpd) else np.full(1, np.nan)
        return [elpd.sum(), root * elpd.std(), gaps.sum(), root * gaps.std(), own["pareto_k"].max()]

    return rivals.assign(**dict(zip(_OF_LOO, np.transpose([*map(scores, rows)]), strict=True)))
