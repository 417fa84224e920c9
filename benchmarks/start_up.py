"""How long the smallest fit takes as a whole process, against the imports that it cannot avoid."""

import statistics
import tempfile

from benchmarks.measuring import run_command, verdict, whole_process


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        cold = run_command("boarding_school_flu", EPICALIB_CACHE=cache)[0]
        rounds = [
            (
                whole_process(["-m", "epicalib", "--help"])[0],
                whole_process(["-c", "import pandas, scipy.optimize"])[0],
                run_command("boarding_school_flu", EPICALIB_CACHE=cache)[0],
            )
            for _ in range(7)
        ]
    helping, importing, warm = map(statistics.median, zip(*rounds, strict=True))
    print(f"--help                                {helping:5.2f} s")
    print(f"import numba, pandas, scipy.optimize  {importing:5.2f} s")
    print(f"boarding_school_flu, cold             {cold:5.2f} s")
    print(f"boarding_school_flu, warm             {warm:5.2f} s")
    print(f"ratio {warm / importing:.2f}  target at most 2: {verdict(warm <= 2 * importing)}")


if __name__ == "__main__":
    main()
