"""Writes combinations.md from the capabilities that the features declare."""

from collections import defaultdict
from pathlib import Path

from epicalib.config.capabilities import FEATURES, Capability, refused_pairs

PAGE = Path(__file__).with_suffix(".md")
_OPENING = """\
# What does not combine

`check` refuses these pairs, and says why. A test runs every other pair of the features named here.
Some [further refusals](config.md#what-does-not-combine) depend on a setting's details.

| this | needs | and so is refused with |
|---|---|---|
"""


def page() -> str:
    lacking: dict[tuple[str, Capability], list[str]] = defaultdict(list)
    for needing, other, capability in refused_pairs(FEATURES):
        lacking[needing.name, capability].append(other.name)
    needing_it: dict[tuple[str, str], list[str]] = defaultdict(list)
    for (name, capability), others in lacking.items():
        needing_it[capability.what, "; ".join(others)].append(name)
    rows = (
        f"| {'; '.join(own)} | {what} | {others} |\n" for (what, others), own in needing_it.items()
    )
    return _OPENING + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
