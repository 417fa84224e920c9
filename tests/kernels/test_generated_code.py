import re
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from epicalib.compiler import machine
from epicalib.compiler.cache import translated
from epicalib.expressions import evaluate, parse
from epicalib.kernels import cache
from epicalib.kernels.generate import generate
from epicalib.solving.batch import solve
from tests.support import FLU, problem_of

FORMULAS = [
    *(f"{function}(a)" for function in ("exp", "log", "sqrt", "sin", "cos", "abs")),
    *("a ^ b", "a ^ 3", "a ^ -2", "a ^ 0.5", "a ^ 11", "2 ^ a", "a ^ (b - b)"),
    *("min(a, b)", "max(1, log(a))", "min(log(a), 1)", "-(a - b) / -b * exp(2) - -a"),
]


def test_vector_mathematics_equals_numpys():
    config = {
        "model": {"compartments": ["X"], "equations": {"X": 0}},
        "initial": {"X": 0},
        "parameters": {"a": [0, 1], "b": [0, 1]},
        "observe": [{"model": text, "data": f"y + {n}"} for n, text in enumerate(FORMULAS)],
    }
    rng = np.random.default_rng(0)
    a = np.r_[rng.normal(0, 30, 500), 10 ** rng.uniform(-20, 2.8, 500), 0, 1, -800, 800]
    b = np.where(np.arange(len(a)) % 2, rng.normal(0, 3, len(a)), 3)
    outputs = solve(problem_of(config, day=[0, 1], y=[0, 0]), np.column_stack([a, b]), 1).outputs
    for text, found in zip(FORMULAS, outputs[:, :, 0].T, strict=True):
        expected = evaluate(parse(text), {"a": a, "b": b})
        floor = 1e-15 if text[:3] in ("sin", "cos") else 0
        np.testing.assert_allclose(found, expected, rtol=1e-13, atol=floor, err_msg=text)


def test_a_candidates_result_is_the_same_in_any_company():
    problem = problem_of("ceara_bimonthly")
    points = np.random.default_rng(0).uniform(*problem.space.bounds, (37, 5))
    points[5] = np.nan
    together = solve(problem, points, 1).loss
    assert together[5] == np.inf
    assert together.tolist() == [solve(problem, point[None], 1).loss[0] for point in points]


def test_the_hot_loop_is_vectorised_with_its_exp():
    source = generate(problem_of("ceara_bimonthly").calibration.program)
    code = str(machine.optimised(translated(source, Path("kernel.py"))))
    assert not re.search(r"call .*@(llvm\.)?(exp|log|pow)", code)
    vector, scalar = (
        len(re.findall(rf"= fmul [a-z ]*{kind}", code)) for kind in ("<16 x", "double")
    )
    assert vector > 10 * scalar


def test_no_name_of_the_users_reaches_the_code():
    config = {
        "model": {
            "compartments": ["__import__", "lambda"],
            "flows": {
                "breakpoint": {"from": "__import__", "to": "lambda", "rate": "eval * __import__"}
            },
        },
        "initial": {"__import__": "first(in_bed)"},
        "parameters": {"eval": [0, 1]},
        "observe": [{"model": "new(breakpoint)", "data": "in_bed"}],
    }
    source = generate(problem_of(FLU | config).calibration.program)
    assert not re.search("__import__|lambda|breakpoint|eval|in_bed", source)


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Loads the same small kernel as a new process would, and says whether it was compiled."""
    monkeypatch.setenv("EPICALIB_CACHE", str(tmp_path / "cache"))
    program = problem_of(FLU | {"solver": "euler"}).calibration.program
    monkeypatch.setattr(machine, "machine_code", spy := Mock(wraps=machine.machine_code))

    def compiles():
        spy.reset_mock()
        cache.load_kernel.__wrapped__(program)
        return spy.called

    return compiles


def test_a_kernel_is_compiled_once_and_again_only_if_damaged(compiles, tmp_path):
    assert compiles()
    assert not compiles()
    assert "def rates(" in next(tmp_path.rglob("kernel.py")).read_text(encoding="utf-8")
    path = next(tmp_path.rglob("machine_code"))
    path.write_bytes(path.read_bytes()[:-40])
    assert compiles()
    assert not compiles()


def test_another_processor_gets_its_own_code_in_a_shared_cache(compiles, monkeypatch):
    compiles()
    monkeypatch.setattr(machine, "processor", Mock(return_value=(machine.processor()[0], "", "")))
    assert compiles()


def test_an_unwritable_cache_costs_only_time(compiles, tmp_path, caplog):
    (tmp_path / "cache").write_bytes(b"a file, where the folder should be")
    assert compiles()
    assert "Set EPICALIB_CACHE" in caplog.text


def test_help_imports_nothing_heavy():
    code = (
        "import sys, epicalib.cli\ntry: epicalib.cli.main(['--help'])\nfinally: print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "typer" in loaded
    assert not {"llvmlite", "pandas", "sympy", "numpy"} & set(loaded)
