"""Typical times from one infection to the next, by which growth is turned into Rt."""

from typing import NamedTuple

from epicalib.base.errors import InputError, suggest

_VINK = "Vink, Bootsma and Wallinga, Serial intervals of respiratory infectious diseases (2014)"


class Disease(NamedTuple):
    name: str
    generation: float  # mean days; the serial interval, where only that is known
    source: str = ""  # empty for a guess


UNKNOWN = Disease("an unnamed disease", 7)
DISEASES = {
    "covid-19": Disease(
        "COVID-19",
        5.2,
        "Ganyani et al., Estimating the generation interval for COVID-19 based on symptom onset "
        "data (2020); later variants are faster",
    ),
    "influenza": Disease("influenza", 2.8, f"{_VINK}, for A(H1N1)pdm09"),
    "rsv": Disease("RSV", 7.5, _VINK),
    "measles": Disease("measles", 11.7, _VINK),
    "pertussis": Disease("pertussis", 22.8, _VINK),
    "ebola": Disease(
        "Ebola",
        15.3,
        "WHO Ebola Response Team, Ebola virus disease in West Africa: the first 9 months of the "
        "epidemic and forward projections (2014)",
    ),
    "mpox": Disease(
        "mpox",
        8.7,
        "Ponce et al., Incubation period and serial interval of mpox in 2022 global outbreak "
        "compared with historical estimates (2024); 14.2 days before 2022",
    ),
}
_ALIASES = {"covid": "covid-19", "covid19": "covid-19", "sars-cov-2": "covid-19"}
_ALIASES |= {"flu": "influenza", "monkeypox": "mpox", "whooping-cough": "pertussis"}


def find_disease(name: str | None) -> Disease:
    if name is None:
        return UNKNOWN
    key = "-".join(name.casefold().replace("_", " ").split())
    if found := DISEASES.get(_ALIASES.get(key, key)):
        return found
    raise InputError(
        f"{name} has no built-in periods. {suggest(key, DISEASES)} Or leave it out, and write "
        "your own into the config.",
        ("--disease",),
    )
