"""Runs every benchmark, or those named, each in a process of its own."""

import subprocess
import sys

SPEED = [
    "per_evaluation",
    "harmony",
    "default_optimizer",
    "yearly",
    "delays",
    "reporting",
    "strata",
    "varying",
    "filters",
    "particles",
    "sampling",
    "pooling",
    "control",
    "sensitivity",
    "reading",
    "start_up",
    "waiting",
    "scaling",
    "two_jobs",
]


def main() -> int:
    failed = False
    for name in sys.argv[1:] or SPEED:
        print(f"\n== {name} ==", flush=True)
        failed |= subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode != 0
    return failed


if __name__ == "__main__":
    sys.exit(main())
