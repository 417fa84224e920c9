import numpy as np
import pandas as pd
import pytest

import epicalib
from tests.support import reference, sir

PEOPLE = {"north": 1e5, "south": 3e5}
SUNDAYS = np.datetime64("2023-01-01") + 7 * np.arange(1, 21)


def weekly(beta, gamma, people):
    return np.diff(
        reference(sir(beta, gamma, people), [people - 20, 20, 0, 0], range(0, 141, 7))[3]
    )


def run(folder, beta=(0.05, 1), **more):
    frame = pd.concat(
        pd.DataFrame({"date": SUNDAYS, "place": name, "cases": weekly(0.3, 0.15, people)})[:12]
        for name, people in PEOPLE.items()
    )
    config = {
        "model": "sir",
        "dataset": {"group": "place", "population": PEOPLE},
        "observe": {"model": "new(infection)", "data": "cases"},
        "initial": {"I": 20},
        "parameters": {"beta": beta, "gamma": 0.15},
    }
    return epicalib.run(epicalib.load(config | more, frame), folder, jobs=1)


@pytest.mark.parametrize("beta", [(0.05, 1), {"bounds": (0.05, 1), "vary": {"every": 28}}])
def test_it_runs_on_as_the_model_does(tmp_path, beta):
    results = run(tmp_path, beta)
    fit, stored = results.fit(group="south"), results["fit"].query("group == 'south'")
    assert list(fit.parameters.values()) == pytest.approx([0.3] * len(fit.parameters), rel=1e-3)
    assert fit.predict()["fitted"].tolist() == stored["fitted"].tolist()
    later = fit.predict(until="2023-05-23")
    assert later["date"].tolist() == list(map(str, SUNDAYS))
    assert later["fitted"][:12].tolist() == pytest.approx(stored["fitted"].tolist(), rel=1e-9)
    assert later["fitted"].tolist() == pytest.approx(weekly(0.3, 0.15, 3e5), rel=1e-3)
    other = fit.predict(until=SUNDAYS[-1].item(), set={"beta": 0.25, "gamma": 0.1})
    assert other["fitted"].tolist() == pytest.approx(weekly(0.25, 0.1, 3e5), rel=1e-3)
    (curve,) = (
        line for line in fit.plot("2023-05-23").axes[0].lines if line.get_label() == "model"
    )
    assert curve.get_ydata().tolist() == later["fitted"].tolist()


def test_a_name_sets_one_stratum_or_all(tmp_path):
    fit = run(tmp_path, {"bounds": (0.05, 1), "each": True}, strata="groups").fit()
    for name, betas in ("beta", (0.2, 0.2)), ("beta[north]", (0.2, 0.3)):
        found = fit.predict(set={name: 0.2})
        for (place, people), beta in zip(PEOPLE.items(), betas, strict=True):
            own = found["fitted"][found["stratum"] == place].tolist()
            assert own == pytest.approx(weekly(beta, 0.15, people)[:12], rel=1e-3)


def test_mistakes_are_named(tmp_path):
    results = run(tmp_path)
    fit, reread = results.fit(group="north"), epicalib.read_results(results.folder)
    assert reread.fit(group="north").parameters == fit.parameters
    assert "Best fit" in reread._repr_html_()
    for ask, message in [
        (results.fit, "one for each group: north, south"),
        (lambda: results.fit(grop="north"), "Did you mean group"),
        (lambda: fit.predict(set={"bet": 1}), "set: bet is no parameter. Did you mean beta"),
        (lambda: fit.predict(set={"beta": "high"}), "set.beta: 'high' is no number"),
        (lambda: fit.predict(until="2022-01-01"), "until: 2022-01-01 is before"),
        (lambda: reread.fit(group="north").predict("2024-01-01"), "from a DataFrame"),
    ]:
        with pytest.raises(epicalib.InputError, match=message):
            ask()
