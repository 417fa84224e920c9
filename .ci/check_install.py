"""Install a wheel or a git URL in a clean environment, and use it away from the checkout."""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent
PINS = HERE.parent / "requirements.txt"
PROJECT = tomllib.loads((HERE.parent / "pyproject.toml").read_text("utf-8"))["project"]


class Environment:
    def __init__(self, folder: Path, *packages: str) -> None:
        self.folder = folder
        venv.create(folder / "env")
        self._programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        pip = [sys.executable, "-m", "pip", "--python", folder / "env"]
        subprocess.run([*pip, "install", "--quiet", "--no-compile", *packages], check=True)

    def run(self, program: str, *arguments: str) -> str:
        variables = os.environ | {"EPICALIB_CACHE": str(self.folder / "cache"), "PYTHONPATH": ""}
        options = {"cwd": self.folder, "env": variables, "stdout": subprocess.PIPE}
        command = [self._programs / program, *arguments]
        return subprocess.run(command, check=True, encoding="utf-8", **options).stdout


def check_pinned(folder: Path, source: str) -> None:
    run = Environment(folder, "--constraint", str(PINS), source).run
    tables = run("epicalib", "run", "ceara_bimonthly")
    if "Best loss" not in tables or run("epicalib", "report", "results/") != tables:
        sys.exit("run and report did not print the same tables")
    if not (folder / "results" / "ceara_bimonthly" / "report.html").is_file():
        sys.exit("report wrote no page")
    run("epicalib", "run", "indonesia_forecast")
    scores = folder / "results" / "indonesia_forecast" / "member_scores.csv"
    if ",learned," not in scores.read_text("utf-8"):
        sys.exit("the outlook lacks its learned member")
    print(f"{source} installs and runs.")


def check_lowest(folder: Path, source: str) -> None:
    """What the dependencies need in turn is as new as they allow, as it is for a user."""
    python = PROJECT["requires-python"].removeprefix(">=")
    if not sys.version.startswith(f"{python}."):
        print(f"Skipped: the lowest versions have wheels for Python {python}, not for this one.")
        return
    extras = PROJECT["optional-dependencies"]
    stated = [*PROJECT["dependencies"], *extras["cluster"], *extras["petab"]]
    if unbounded := [each for each in stated if ">=" not in each]:
        sys.exit(f"pyproject.toml states no lowest version of {', '.join(unbounded)}")
    lowest = [each.replace(">=", "==") for each in stated]
    run = Environment(folder, source, *lowest, "xlwt").run  # which writes an xls file to read
    run("python", "-W", "ignore::DeprecationWarning", str(HERE / "every_command.py"))
    print(f"Every command runs with {', '.join(lowest)}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", help="a wheel or a git URL")
    parser.add_argument("--lowest", action="store_true", help="with the lowest stated versions")
    given = parser.parse_args()
    path = Path(given.source)
    with tempfile.TemporaryDirectory() as name:
        check = check_lowest if given.lowest else check_pinned
        check(Path(name), str(path.resolve()) if path.exists() else given.source)
