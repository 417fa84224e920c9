"""How often the 95% interval for cases averted holds the truth, over 200 simulated outbreaks."""

import sys

from scipy.integrate import solve_ivp

from benchmarks.measuring import run_experiment, use_one_core

N, BETA, GAMMA, SEEDS, REPORTED = 1e5, 0.4, 0.2, 20, 0.3
FIRST, UNTIL, FACTOR, OUTBREAKS = 30, 150, 0.7, 200
TRUTH = {"beta": BETA, "gamma": GAMMA, "I0": SEEDS}
# The last day of data, the parameters that are fixed, and the noise.
STUDIES = {
    "before the peak, Poisson": (29, {"gamma": GAMMA}, "poisson"),
    "past the peak, Poisson": (70, {}, "poisson"),
    "past the peak, negative binomial": (70, {}, {"kind": "negative_binomial", "level": 20}),
}


def reported(factor: float) -> float:
    """From the start of the first day of the change, by SciPy."""

    def solve(beta, span, start):
        def slopes(t, y):
            return -beta * y[0] * y[1] / N, beta * y[0] * y[1] / N - GAMMA * y[1]

        return solve_ivp(slopes, span, start, rtol=1e-10, atol=1e-8).y[:, -1]

    eve = solve(BETA, (-1, FIRST - 1), [N - SEEDS, SEEDS])
    return REPORTED * (eve[0] - solve(BETA * factor, (FIRST - 1, UNTIL), eve)[0])


def study(days: int, fixed: dict, noise: object, uncertainty: str | None):
    simulate = {"parameters": TRUTH, "days": days, "noise": noise, "replicates": OUTBREAKS}
    change = {"from": FIRST, "multiply": {"beta": FACTOR}}
    config = {
        "model": "sir",
        "dataset": {"population": N, "simulate": simulate},
        "observe": {"model": f"{REPORTED} * new(infection)", "data": "cases"},
        "initial": {"I": "I0"},
        "parameters": {"I0": {"bounds": [1, 1000], "scale": "log"}} | fixed,
        "loss": noise["kind"] if isinstance(noise, dict) else noise,
        "uncertainty": uncertainty,
        "scenarios": {"until": UNTIL, "changes": {"distancing": change}},
    }
    table = run_experiment(config)["tables/scenarios"]
    return table.query("scenario == 'distancing' and quantity == 'cases' and measure == 'averted'")


def main() -> None:
    """An argument names the method of `uncertainty`, in place of the Laplace approximation."""
    use_one_core()
    truth = reported(1) - reported(FACTOR)
    print(f"{truth:,.0f} cases are truly averted")
    for name, settings in STUDIES.items():
        rows = study(*settings, next(iter(sys.argv[1:]), None)).dropna(subset="lower")
        held = ((rows["lower"] <= truth) & (truth <= rows["upper"])).mean()
        width = (rows["upper"] - rows["lower"]).median()
        print(f"{name}: {held:.1%} of {len(rows)} intervals hold it; median width {width:,.0f}")


if __name__ == "__main__":
    main()
