import numpy as np
import pandas as pd
import pytest

import epicalib
from tests.support import reference, sir


@pytest.mark.parametrize(
    ("people", "scale", "warned"), [(120, 1, True), (12_000, 1, False), (1, 12_000, False)]
)
def test_a_fit_warns_where_chance_matters(tmp_path, people, scale, warned):
    start = people / 120
    ill = reference(sir(0.5, 0.25, people), [people - start, start, 0, 0], np.arange(50))[1]
    config = {
        "model": "sir",
        "dataset": {"population": people},
        "observe": {"model": f"{scale} * I", "data": "ill"},
        "initial": {"I": start},
    }
    frame = pd.DataFrame({"day": range(50), "ill": (scale * ill).round()})
    runs = epicalib.run(epicalib.load(config, frame), tmp_path, jobs=1).runs
    assert ("chance shapes" in runs["warnings"][0]) == warned
