from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epicalib.results.ranks import friedman, wilcoxon

# Gopal, Lee and Seow 2021, Table 9: the RMSE for each of five countries.
TABLE_9 = pd.DataFrame(
    {
        "SHS": [25.39, 12.86, 29.73, 16.66, 28.44],
        "IHS": [12.95, 18.73, 34.12, 18.55, 17.23],
        "NGHS": [38.12, 27.32, 39.64, 25.44, 24.22],
        "SGHS": [13.85, 13.63, 26.24, 13.45, 30.66],
        "ITHS": [15.34, 14.75, 25.44, 37.89, 39.14],
        "NSHS": [14.76, 14.28, 34.08, 10.98, 31.28],
        "GDHS": [14.22, 12.19, 33.64, 22.62, 25.22],
        "PAHS": [13.02, 16.38, 30.08, 13.03, 19.86],
        "ESHS": [14.92, 16.59, 38.7, 26.12, 21.46],
        "IBGHS": [33.69, 11.35, 33.78, 16.94, 38.37],
    }
)


def test_gopals_friedman_test():
    row = friedman(TABLE_9).iloc[0]
    assert (round(row["chi2"], 3), round(row["p_value"], 3)) == (11.749, 0.228)


def test_gopals_table_10():
    table = wilcoxon(TABLE_9, "SHS", "bonferroni")
    z = [-0.405, -1.753, -1.214, -0.674, -0.405, -0.135, -1.214, -0.135, -1.483]
    assert table["z"].round(3).tolist() == z
    published = [0.686, 0.08, 0.225, 0.5, 0.686, 0.893, 0.225, 0.893, 0.138]
    assert (2 * stats.norm.cdf(table["z"])).round(3).tolist() == published
    assert (32 * table["p_value"]).tolist() == pytest.approx([26, 4, 10, 20, 26, 32, 10, 32, 6])
    np.testing.assert_allclose(table["p_adjusted"], np.minimum(9 * table["p_value"], 1))


@pytest.mark.parametrize(
    "gaps", [[1, 2, 3, 4, 5], [2, 2, 2, 2, 2], [1, -1, 2, 2, 3, 5, 0], [-3, 1, 2, 4, 5, 6, -7, 8]]
)
def test_the_p_value_counts_every_assignment_of_signs(gaps):
    untied = np.array([gap for gap in gaps if gap])
    ranks = stats.rankdata(np.abs(untied))
    sums = np.array([*product([-1, 1], repeat=len(ranks))]) @ ranks
    table = wilcoxon(pd.DataFrame({"a": 0, "b": gaps}) + 100.0, "a", "holm")
    assert table["p_value"][0] == pytest.approx(np.mean(abs(sums) >= abs(np.sign(untied) @ ranks)))


def test_friedman_with_ties_equals_scipys():
    scores = pd.DataFrame(np.random.default_rng(0).integers(1, 4, (12, 4)).astype(float))
    assert friedman(scores)["chi2"][0] == pytest.approx(
        stats.friedmanchisquare(*scores.T.values)[0]
    )


def test_holm_steps_down():
    gaps = {"control": 0, "a": np.arange(1, 11), "b": np.r_[-1, 2:11], "c": np.r_[-9.5, 2:11]}
    table = wilcoxon(pd.DataFrame(gaps) + 100.0, "control", "holm")
    p = table["p_value"]
    assert table["p_adjusted"].tolist() == pytest.approx([3 * p[0], max(3 * p[0], 2 * p[1]), p[2]])


@pytest.mark.parametrize(
    ("scores", "said"),
    [
        (TABLE_9.head(2), "needs"),
        (pd.DataFrame({"SHS": np.arange(1.0, 9), "b": np.arange(1, 9) + 1e-9}), "tie on every"),
        (TABLE_9.assign(IHS=np.nan), "needs"),
    ],
)
def test_no_p_value_from_too_few_blocks_or_from_ties(scores, said):
    for table in (friedman(scores), wilcoxon(scores, "SHS", "holm")):
        assert table["p_value"].isna().all()
        assert table["note"].str.contains(said).all()
