"""A disease's periods as the stages of an SEIR model, and as parameters with priors.

With m latent stages and one infectious stage that has the share f of a generation, the generation
time's SD over its mean is the root of (1 - f)^2 / m + f^2.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from epicalib.base.writing import Line, entry
from epicalib.starter.diseases import Disease
from epicalib.starter.priors import lognormal

# Standard deviations of logarithms. The first is that of Ganyani et al.'s interval for the mean.
KNOWN_MEAN, KNOWN_DELAY, GUESSED = 0.15, 0.3, 0.5
_SD_ERROR = 1.2  # a factor on either side of a stated SD
_USUAL_SPREADS, _POSSIBLE_SPREADS = (0.35, 0.75), (0.22, 0.92)  # of the SD over the mean
_TO_REPORT = 2  # days from symptoms: a guess
_LONGEST_GUESS = 10  # days of incubation


@dataclass(frozen=True)
class Periods:
    disease: Disease

    @property
    def spreads(self) -> tuple[float, float]:
        """The range of the generation time's SD over its mean."""
        if self.disease.sd is None:
            return _USUAL_SPREADS
        least, most = _POSSIBLE_SPREADS[0] * _SD_ERROR, _POSSIBLE_SPREADS[1] / 1.02
        middle = min(max(self.disease.sd / self.disease.generation, least), most)
        factor = min(_SD_ERROR, _POSSIBLE_SPREADS[1] / middle)
        return round(middle / factor, 3), round(middle * factor, 3)

    @property
    def stages(self) -> int:
        """The fewest latent stages that reach the lowest spread. A guess needs no shape."""
        return math.ceil(1.02 / self.spreads[0] ** 2) - 1 if self.disease.source else 1

    @property
    def delay(self) -> float:
        """The days from an infection to its report. An unknown incubation takes a generation."""
        incubation = self.disease.incubation or min(self.disease.generation, _LONGEST_GUESS)
        return round(incubation + _TO_REPORT, 1)

    @property
    def finding(self) -> str:
        disease = self.disease
        if not disease.source:
            return (
                "unknown, so growth and doubling time are given, and R0 and Rt are not "
                "(--disease or --generation-time sets them)"
            )
        sd = disease.generation * math.sqrt(math.prod(self.spreads))
        shape = f"an SD of {sd:.2g}" + " as a guess" * (disease.sd is None)
        shape += ", the nearest that stages give" * (abs(sd - (disease.sd or sd)) > sd / 50)
        return (
            f"{disease.generation:g} days from one infection to the next, with {shape} (from "
            f"{disease.source}). R0 and Rt rest on that; growth and doubling time do not."
        )

    def definitions(self) -> Iterator[Line]:
        m = self.stages
        share = f"(1 + sqrt({m} * ({m + 1} * spread^2 - 1))) / {m + 1}"
        if self.disease.source:
            yield entry("infectious", share, "this share of a generation gives it its SD")
        else:
            yield entry("infectious", 0.5, "the share of a generation")
        yield entry("sigma", "1 / (generation * (1 - infectious))")
        yield entry("gamma", "1 / (generation * infectious)")

    def parameters(self) -> Iterator[Line]:
        disease = self.disease
        generation = lognormal(disease.generation, KNOWN_MEAN if disease.source else GUESSED)
        origin = f"from {disease.source}" if disease.source else "a guess, so Rt is withheld"
        yield entry("generation", generation, f"days from one infection to the next: {origin}")
        if disease.source:
            spread = {"bounds": self.spreads, "scale": "log"}
            yield entry("spread", spread, "its SD over its mean")

    def delay_parameter(self) -> Line:
        disease, said = self.disease, "a guess"
        if disease.incubation:
            cited = disease.incubation_source or "the same"
            said = f"{disease.incubation:g} to symptoms ({cited}), and a guess of {_TO_REPORT} more"
        delay = lognormal(self.delay, KNOWN_DELAY if disease.incubation else GUESSED)
        return entry("delay", delay, f"days from infection to report: {said}")
