"""Which model the data support."""

from collections.abc import Iterator

from epicalib.display.section import Section
from epicalib.display.table import Table
from epicalib.results.keys import PROBLEM
from epicalib.results.model_comparison import MODELS
from epicalib.results.reading import Results
from epicalib.results.summary import grouped


def tables(results: Results) -> Iterator[Table]:
    if (models := results.files.get(MODELS)) is None:
        return
    keys = [*PROBLEM[1:], "observed", "model"]
    scores = ["parameters", "aic", "delta_aic", "akaike_weight", "bic", "delta_bic"]
    title = "Models fitted to the same observations: a lower AIC or BIC is better"
    if "elpd_loo" in models:
        scores = [
            "elpd_loo",
            "elpd_loo_se",
            "delta_elpd",
            "delta_elpd_se",
            "pareto_k",
            "aic",
            "bic",
        ]
        title = "Models fitted to the same observations: a higher elpd_loo predicts better"
    scores += ["holdout_rmse"] * ("holdout_rmse" in models)
    if models["replicate"].nunique() > 1:
        keys.remove("replicate")
        models = grouped(models, keys)[scores].mean().reset_index()
        title += " (means over the replicates)"
    table = Table.of(title, models[keys + scores], keys, always="model").named("models")
    yield table if "elpd_loo" in models else table.best_in_columns(["aic", "bic"], among="model")


SECTION = Section("What the data support", tables)
