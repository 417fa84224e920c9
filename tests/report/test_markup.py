import numpy as np
import pandas as pd
import pytest

from epicalib.display.table import Table
from epicalib.report import markup

FRAME = pd.DataFrame(
    {"group": ["a_b & 5%", "[x]|<b>$\\"], "DE": [1.23456e9, 0.5], "*_": [2e9, np.nan]}
).assign(PSO=[1.23459e9, -0.25])
TABLE = Table.of("Loss #1", FRAME, ["group"]).named("loss").best_in_rows()


def test_markdown():
    assert markup.markdown(TABLE).splitlines() == [
        r"Loss \#1",
        "",
        r"| group | DE | \*\_ | PSO |",
        "| :--- | ---: | ---: | ---: |",
        "| a_b &amp; 5% | **1.235e9** | 2e9 | **1.235e9** |",
        r"| \[x\]\|&lt;b&gt;\$\\ | 0.5 | - | **-0.25** |",
    ]


def test_latex():
    best = r"$\mathbf{1.235 \times 10^{9}}$"
    assert markup.latex(TABLE).splitlines()[3:-1] == [
        r"\caption{Loss \#1}\label{tab:loss}",
        r"\begin{tabular}{lrrr}",
        r"\toprule",
        r"group & DE & {*}\_ & PSO \\",
        r"\midrule",
        rf"a\_b \& 5\% & {best} & $2 \times 10^{{9}}$ & {best} \\",
        r"{[}x{]}\textbar{}\textless{}b\textgreater{}\$\textbackslash{} & $0.5$ & -- & "
        r"$\mathbf{-0.25}$ \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_a_long_table_breaks_across_pages():
    assert r"\begin{longtable}{r}" in markup.latex(Table("", pd.DataFrame({"a": range(50)}), []))


@pytest.mark.parametrize(
    ("errors", "best"),
    [([2.0, 1.0, 3.0, 4.0], {1, 2}), ([1.0, 1.0, np.nan, 4.0], set())],
)
def test_the_best_of_a_column_is_found_among_rivals(errors, best):
    frame = pd.DataFrame({"model": [*"aabb"], "optimizer": [*"xyxy"], "mse": errors})
    table = Table.of("", frame.assign(r2=-frame["mse"]), ["model", "optimizer"])
    marked = table.best_in_columns(["mse"], ["r2"]).best
    assert marked == {(row, name) for row in best for name in ("mse", "r2")}
