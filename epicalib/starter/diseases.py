"""Typical times from an infection to the next, and to symptoms, by which counts become Rt."""

import math
import re
from typing import NamedTuple

from epicalib.base.errors import InputError, suggest

_VINK = "Vink, Bootsma and Wallinga, Serial intervals of respiratory infectious diseases (2014)"
_LESSLER = "Lessler et al., Incubation periods of acute respiratory viral infections (2009)"
_SHORTEST, _LONGEST = 0.5, 365  # days, of a generation time that is stated


class Disease(NamedTuple):
    name: str
    generation: float  # mean days; the serial interval, where only that is known
    sd: float | None = None  # of the generation time
    source: str = ""  # empty for a guess
    incubation: float | None = None  # days from infection to symptoms
    incubation_source: str = ""  # empty if it is the same


UNKNOWN = Disease("", 7)
DISEASES = {
    "covid-19": Disease(
        "COVID-19",
        5.2,
        1.72,
        "Ganyani et al., Estimating the generation interval for COVID-19 based on symptom onset "
        "data (2020); later variants are faster",
        5.2,
    ),
    "influenza": Disease("influenza", 2.8, None, f"{_VINK}, for A(H1N1)pdm09", 1.4, _LESSLER),
    "rsv": Disease("RSV", 7.5, None, _VINK, 4.4, _LESSLER),
    "measles": Disease("measles", 11.7, None, _VINK, 12.5, _LESSLER),
    "pertussis": Disease("pertussis", 22.8, None, _VINK),
    "ebola": Disease(
        "Ebola",
        15.3,
        9.3,
        "WHO Ebola Response Team, Ebola virus disease in West Africa: the first 9 months of the "
        "epidemic and forward projections (2014)",
        11.4,
    ),
    "mpox": Disease(
        "mpox",
        8.7,
        None,
        "Ponce et al., Incubation period and serial interval of mpox in 2022 global outbreak "
        "compared with historical estimates (2024); 14.2 days before 2022",
        8.1,
    ),
}
_ALIASES = {"covid": "covid-19", "covid19": "covid-19", "sars-cov-2": "covid-19"}
_ALIASES |= {"flu": "influenza", "monkeypox": "mpox", "whooping-cough": "pertussis"}


def find_disease(name: str | None, generation_time: str | None = None) -> Disease:
    """Return a disease's periods. A stated generation time takes the place of its own."""
    found = UNKNOWN if name is None else _named(name)
    if generation_time is None:
        return found
    mean, sd = _generation_time(generation_time)
    cited = found.incubation_source or found.source
    return found._replace(generation=mean, sd=sd, source="your --generation-time")._replace(
        incubation_source=cited
    )


def _named(name: str) -> Disease:
    key = "-".join(name.casefold().replace("_", " ").split())
    if found := DISEASES.get(_ALIASES.get(key, key)):
        return found
    raise InputError(
        f"{name} has no built-in periods. {suggest(key, DISEASES)} Or give --generation-time.",
        ("--disease",),
    )


def _generation_time(text: str) -> tuple[float, float | None]:
    parts = re.fullmatch(r"\s*(\d*\.?\d+)\s*(?:,\s*(\d*\.?\d+)\s*)?", text)
    mean, sd = (float(each) if each else None for each in parts.groups()) if parts else (None, None)
    if mean is None or not _SHORTEST <= mean <= _LONGEST or not math.isfinite(sd or 0):
        raise InputError(
            f"{text:.40} cannot be used. Write the mean and the SD in days, as 5.2,1.7. The mean "
            f"is from {_SHORTEST} to {_LONGEST}.",
            ("--generation-time",),
        )
    return mean, sd
