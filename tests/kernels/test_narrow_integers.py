"""On Windows, NumPy 1 makes arrays of 32-bit integers unless it is told otherwise."""

import sys
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.optimizers import OPTIMIZERS
from tests.support import FLU, assert_same

STRATA = {"strata": "groups", "dataset": {"population": 763, "group": "g"}}
STRATA["parameters"] = {"beta": {"bounds": [0.1, 5], "each": True}}
DATA = pd.DataFrame(
    {"day": [*range(5)] * 2, "g": [*"aaaaabbbbb"], "in_bed": [3, 8, 26, 76, 99] * 2}
)


class NarrowNumpy(ModuleType):
    def __getattr__(self, name):
        if name not in ("array", "arange", "full"):
            return getattr(np, name)

        def narrow(*arguments, **keywords):
            made = getattr(np, name)(*arguments, **keywords)
            is_typed = "dtype" in keywords or any(
                a is np.int64 or hasattr(a, "dtype") for a in arguments
            )
            return made.astype(np.int32) if made.dtype == np.int64 and not is_typed else made

        return narrow


CASES = {
    "optimizers": ({"optimizer": [each().name for each in OPTIMIZERS]}, None),
    "strata": (STRATA, DATA),
    "knots": ({"parameters": {"beta": {"bounds": [0.1, 5], "vary": {"every": 4}}}}, None),
    "particles": ({"solver": {"method": "binomial", "particles": 64}, "loss": "poisson"}, None),
}


@pytest.mark.parametrize(("keys", "data"), CASES.values(), ids=CASES)
def test_kernels_get_the_integers_that_they_were_compiled_for(tmp_path, monkeypatch, keys, data):
    def run(out):
        return epicalib.run(
            epicalib.load(FLU | keys | {"budget": 300}, data), tmp_path / out, jobs=1
        )

    wide = run("wide")
    for name, module in [*sys.modules.items()]:
        if name.startswith("epicalib.") and getattr(module, "np", None) is np:
            monkeypatch.setattr(module, "np", NarrowNumpy("numpy"))
    assert_same(run("narrow"), wide)
