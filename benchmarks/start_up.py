"""Small fits as whole processes, by the clock, beside a SciPy script that makes the same fits."""

import statistics
import tempfile
from pathlib import Path

import yaml

from benchmarks.measuring import run_command, shipped, whole_process

ROUNDS = 5


def main() -> None:
    config = shipped("pakistan_de_variants")
    kept = ("model", "dataset", "observe", "initial", "parameters", "loss")
    rounds = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            regions = Path(folder, "regions.yaml")
            regions.write_text(yaml.safe_dump({key: config[key] for key in kept}), encoding="utf-8")
            flu, pakistan = (
                [run_command(name, EPICALIB_CACHE=f"{folder}/{at}")[0] for _ in range(2)]
                for at, name in enumerate(["boarding_school_flu", str(regions)])
            )
        rounds.append([*flu, *pakistan, whole_process(["-m", "benchmarks.peers.whole_scipy"])[0]])
    first, again, cold, warm, scipy = map(statistics.median, zip(*rounds, strict=True))
    print(f"boarding_school_flu: {again:.1f} s, and {first:.1f} s from an empty cache")
    print(f"Pakistan's seven regions: {warm:.1f} s, and {cold:.1f} s from an empty cache")
    print(f"The SciPy script: {scipy:.1f} s, or {scipy / warm:.1f} times as long")


if __name__ == "__main__":
    main()
