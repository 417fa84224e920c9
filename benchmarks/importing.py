"""Imported PEtab problems against the values that others computed for them.

Run as `python -m benchmarks.importing FOLDER`. It holds `test_suite/0001` and so on, the version 1
SBML cases of PEtab-dev/petab_test_suite, and `problems/`, with the folders of the epidemic problems
of Benchmarking-Initiative/Benchmark-Models-PEtab.
"""

import sys
import tempfile
from pathlib import Path

import yaml

import epicalib
from epicalib.base.errors import InputError
from epicalib.fitting.fit import fit
from epicalib.importing.convert import import_file

NOMINAL = {  # the negative log-likelihood at the nominal parameters, by libroadrunner
    "Bertozzi_PNAS2020": 158.864268,
    "Rahman_MBS2016": 21.153490,
    "Oliveira_NatCommun2021": 9_623_396.5,
    "Okuonghae_ChaosSolitonsFractals2020": 470_490.60,
    "Zhao_QuantBiol2020": 777.34423,
    "Giordano_Nature2020": 287.627761,
}


def problem_file(folder: Path, name: str) -> Path:
    own = folder / "problems" / name / f"{name}.yaml"
    return own if own.exists() else own.with_name("problem.yaml")


def imported(file: Path, at_nominal: bool = False):
    """The one cell of the config that `epicalib import` writes."""
    with tempfile.TemporaryDirectory() as folder:
        config = import_file(file, Path(folder) / "problem.yaml", at_nominal).files[0]
        (cell,) = epicalib.load(config).cells
    return cell


def nominal_loss(file: Path) -> float:
    cell = imported(file, at_nominal=True)
    return fit(cell.estimator, [cell.problem], [0], 1)[0].loss


def test_suite(folder: Path) -> None:
    counts = {"right": 0, "refused": 0, "WRONG": 0}
    for case in sorted((folder / "test_suite").iterdir()):
        solution = yaml.safe_load((case / f"_{case.name}_solution.yaml").read_text("utf-8"))
        try:
            gap = abs(nominal_loss(case / f"_{case.name}.yaml") + solution["llh"])
            verdict, detail = "right" if gap <= solution["tol_llh"] else "WRONG", f"by {gap:.1g}"
        except InputError as error:
            verdict, detail = "refused", error.message
        counts[verdict] += 1
        print(f"{case.name}  {verdict:8} {detail}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.items()))


def nominal_values(folder: Path) -> None:
    print(f"{'problem':38}{'ours':>18}{'difference':>12}{'relative':>10}")
    for name, expected in NOMINAL.items():
        gap = (loss := nominal_loss(problem_file(folder, name))) - expected
        print(f"{name:38}{loss:18.6f}{gap:12.1e}{gap / expected:10.0e}", flush=True)


if __name__ == "__main__":
    test_suite(Path(sys.argv[1]))
    nominal_values(Path(sys.argv[1]))
