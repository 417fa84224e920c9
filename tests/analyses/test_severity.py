"""Severity, on a renewal process that is not the fitted model."""

import numpy as np

import epicalib
from tests.cli.outlooks import COVID, Told, reports, table


def test_deaths_for_each_case_are_corrected_for_their_delay(cli, write):
    rng, growing = np.random.default_rng(3), lambda t: np.full(len(t), 1.4)
    cases, deaths = (
        rng.poisson(k * reports(growing, 70, delay=d)) for k, d in ((1, 7), (0.03, 19))
    )
    told = Told(cli, table(new_cases=cases, new_deaths=deaths), *COVID)
    answer = told("severity")
    assert deaths.sum() / cases.sum() < 0.02 < answer["estimate"]
    assert told.holds(0.03, "severity") and answer["upper"] < 4 * answer["lower"]
    assert "Every 100 cases lead to about" in told.said

    write("d.yaml", told.config.replace("delay + to_deaths", "delay + 0 * to_deaths"))
    assert cli("run", "d.yaml", "--jobs", 1, "--fresh").code == 0
    answers = epicalib.read_results("results/d").answers
    assert answers.query("question == 'severity'")["withheld"].tolist() == ["no_delay"]
