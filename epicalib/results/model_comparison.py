"""Models side by side by AIC and BIC, where they were fitted to the same observations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicalib.results.keys import KEY, PROBLEM, RUNS
from epicalib.results.summary import baselines, best_runs, grouped

EVIDENCE = "_evidence"  # for each run: what it was fitted to, and its log-likelihood
MODELS = "tables/models"

_RIVALS = [*(name for name in PROBLEM if name != "model"), "digest"]
_SHOWN = ["observed", "observations", "parameters", "log_likelihood"]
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
    return {MODELS: table[[*KEY, *_SHOWN, *_SCORES]]}
