"""Random models from the parts that papers use, and SciPy's verdict on a small outbreak in each."""

from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import solve_ivp

N = 1e4
PARTS = (
    *("latent", "mild", "births", "waning", "reinfection", "relapse", "water", "vectors"),
    *("imports", "vaccination", "counter", "living total", "seasons", "second strain"),
)


@dataclass
class Drawn:
    """Every new infection has the factor k."""

    parts: set
    flows: dict = field(default_factory=dict)  # source, target and rate
    values: dict = field(default_factory=dict)
    start: dict = field(default_factory=dict)

    def settings(self, as_flows=True, order=None):
        stated = {"compartments": order or [*self.start], "infected": ["I"]}
        stated["infected"] += ["J"] * ("second strain" in self.parts)
        if as_flows:
            flows = {n: {"from": a, "to": b, "rate": r} for n, (a, b, r) in self.flows.items()}
            return stated | {"flows": flows}
        return stated | {"equations": self.equations()}

    def equations(self):
        return {
            name: "0"
            + "".join(f" - {rate}" for source, _, rate in self.flows.values() if source == name)
            + "".join(f" + {rate}" for _, target, rate in self.flows.values() if target == name)
            for name in self.start
        }


def draw(seed):
    rng = np.random.default_rng(seed)
    parts = {part for part in PARTS if rng.random() < 0.35}
    parts |= {"births"} if parts & {"relapse", "vaccination"} else set()
    first, flows = "E" if "latent" in parts else "I", {"recovery": ("I", "R", "g * I")}
    people = ["S", *["E"] * (first == "E"), "I", "R", *["A"] * ("mild" in parts)]
    people += ["V"] * ("vaccination" in parts) + ["J"] * ("second strain" in parts)
    whole = f"({' + '.join(people)})" if "living total" in parts else "N"
    season = " * (1 + 0.8 * cos(2 * pi * t / 20))" * ("seasons" in parts)
    force = "b * I" + " + eta * A" * ("mild" in parts) + " + a * Y" * ("vectors" in parts)
    force = f"k{season} * (({force}) / {whole}" + " + c * W / (unit * N + W)" * ("water" in parts)
    force += ")"
    flows["infection"] = "S", first, f"S * {force}"
    optional = {
        "latent": {"onset": ("E", "I", "(1 - p) * s * E" if "mild" in parts else "s * E")},
        "mild": {
            "mild": ("E", "A", "p * s * E") if first == "E" else ("S", "A", f"p * S * {force}"),
            "clearance": ("A", "R", "h * A"),
        },
        "births": {"birth": (None, "S", "mu * N")}
        | {f"death {name}": (name, None, f"mu * {name}") for name in people},
        "waning": {"waning": ("R", "S", "w * R")},
        "reinfection": {"reinfection": ("R", first, f"q * R * {force}")},
        "relapse": {"relapse": ("R", "I", "r * R")},
        "water": {"shedding": (None, "W", "unit * x * I"), "decay": ("W", None, "d * W")},
        "vectors": {
            "emergence": (None, "X", f"m * N{season}"),
            "bite": ("X", "Y", "k * a * X * I / N"),
            **{f"death {name}": (name, None, f"z * {name}") for name in "XY"},
        },
        "imports": {"imports": ("S", first, "iota * S")},
        "vaccination": {
            "vaccination": ("S", "V", "v * S"),
            "breakthrough": ("V", first, f"e * V * {force}"),
        },
        "counter": {"count": (None, "C", f"S * {force}")},
        "second strain": {
            "other": ("S", "J", f"k * f * S * J / {whole}"),
            "superinfection": ("I", "J", f"k * f * I * J / {whole}"),
            "other recovery": ("J", "R", "j * J"),
        },
    }
    for part in sorted(parts & optional.keys()):
        flows |= optional[part]
    others = "W" * ("water" in parts) + "XY" * ("vectors" in parts) + "C" * ("counter" in parts)
    rates = [*"abcdefghjmpqrsvwxz", "eta", "mu", "iota"]
    values = dict(zip(rates, rng.uniform(0.1, 0.6, len(rates)).round(3), strict=True))
    start = dict.fromkeys([*people, *others], 0.0) | {"S": N}
    return Drawn(parts, flows, values | {"k": 1.0, "unit": 1.0, "N": N, "t": 0.0}, start)


def grows(drawn, k):
    """Whether a few cases multiply, long after a start without any, and without importation."""
    rates = compile(f"[{', '.join(drawn.equations().values())}]", "rates", "eval")
    values = drawn.values | {"k": k, "iota": 0, "cos": np.cos, "pi": np.pi}
    sick = np.isin([*drawn.start], ["I", "J"])

    def solved(start, days):
        def slopes(t, y):
            return eval(rates, values | dict(zip(drawn.start, y, strict=True), t=t))

        return solve_ivp(slopes, (0, days), start, "LSODA", rtol=1e-6, atol=1e-40).y[:, -1]

    settled = solved(solved([*drawn.start.values()], 100) + 1e-25 * sick, 160)
    return solved(settled, 40)[sick].sum() > settled[sick].sum()
