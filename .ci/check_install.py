"""Install a wheel or a git URL in a clean environment, and use it away from the checkout."""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

PINS = Path(__file__).resolve().parent.parent / "requirements.txt"


def main(source: str) -> None:
    target = str(Path(source).resolve()) if Path(source).exists() else source
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "env", with_pip=True)
        programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        environment = os.environ | {"EPICALIB_CACHE": str(folder / "cache"), "PYTHONPATH": ""}

        def run(program: str, *arguments: str) -> str:
            command = [programs / program, *arguments]
            options = {"cwd": folder, "env": environment, "stdout": subprocess.PIPE}
            return subprocess.run(command, check=True, encoding="utf-8", **options).stdout

        run("python", "-m", "pip", "install", "-q", "--no-compile", "-c", str(PINS), target)
        tables = run("epicalib", "run", "ceara_bimonthly")
        if "Best loss" not in tables or run("epicalib", "report", "results/") != tables:
            sys.exit("run and report did not print the same tables")
        if not (folder / "results" / "ceara_bimonthly" / "report.html").is_file():
            sys.exit("report wrote no page")
    print(f"{source} installs and runs.")


if __name__ == "__main__":
    main(sys.argv[1])
