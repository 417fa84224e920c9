"""The three large studies as whole processes, on one job and on two."""

from benchmarks.measuring import run_command, verdict

STUDIES = ("ceara_all_segmentations", "pakistan_de_variants", "five_countries_harmony")


def main() -> None:
    for name in STUDIES:
        # Two jobs go first, and so pay for any kernel that is not yet compiled.
        (two, megabytes), (one, _) = run_command(name, jobs=2), run_command(name, jobs=1)
        print(
            f"{name:24}{one:5.1f} s, {two:5.1f} s ({megabytes:.0f} MB in all): {one / two:.2f}  "
            f"target 1.7: {verdict(one >= 1.7 * two)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
