"""How often the intervals of beta hold the truth, in outbreaks among 120 people.

R0 is 2, one person starts each outbreak, and the reports are Poisson around 80% of the infections.
"""

import sys
import tempfile

import epicalib

BETA, TOOK_OFF = 0.5, 12  # reported cases
MODEL = {
    "model": "sir",
    "observe": {"model": "0.8 * new(infection)", "data": "cases", "noise": "poisson"},
    "initial": {"I": 1},
    "parameters": {"beta": [0.05, 3], "gamma": 0.25},
    "uncertainty": "mcmc",
}


def tell(title, rows) -> None:
    held = ((rows["lower"] <= BETA) & (rows["upper"] >= BETA)).sum()
    width, lacking = (rows["upper"] - rows["lower"]).median(), rows["lower"].isna().sum()
    print(f"{title}: {held} of {len(rows)} hold it, {lacking} have none; median width {width:.2f}")


def main(outbreaks: int = 100) -> None:
    simulate = {"parameters": {"beta": BETA}, "days": 60, "replicates": outbreaks}
    with tempfile.TemporaryDirectory() as folder:
        dataset = {"population": 120, "simulate": simulate}
        results = epicalib.run(MODEL | {"dataset": dataset, "solver": "binomial"}, folder)
        rows = results["intervals"].query("parameter == 'beta'").set_index("replicate")
        data = results["fit"].rename(columns={"observed": "cases"})[["replicate", "date", "cases"]]
        large = data.groupby("replicate")["cases"].sum() >= TOOK_OFF
        tell("All", rows)
        tell("Those that took off", rows[large])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
