"""Which numbers of a fit the data leave open, read from its stored warnings and intervals."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import pandas as pd

from epicalib.base.errors import listed
from epicalib.display.selection import has_chance, rows_of
from epicalib.display.setup import model_of
from epicalib.models.strata import bare
from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY
from epicalib.results.reading import Results

_LOOSE = re.compile(r"the data do not pin down (.*) \(not identifiable from this fit\)")
_BOUND = re.compile(r"(.*) sits? on (?:its|their) (?:lower|upper) bound of (.*)")
_TRADING = re.compile(r"(?:the values of )?(.*) trade off: .*")
_UNSOUND = re.compile(r"the fit to .* is (worse than|poor).*|only \S+ observations? for .*")
_SOME_KNOTS = re.compile(r"\d+ of the \d+ values of ")
_MORE = re.compile(r" and \d+ more$")
_NAME = re.compile(r"[^\W\d]\w*")
_WIDEST = 7.4  # an interval's upper end over its lower: a factor of e on either side


@dataclass
class Doubts:
    """Of one fit. `kinds` has the names that each warning on its estimates lists, by its kind."""

    kinds: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)
    closed: dict[str, bool] = field(default_factory=dict)  # by name, where there is an interval
    at_zero: list[str] = field(default_factory=list)  # on a bound that may be their true value
    has_unnamed: bool = False  # more are loose than the warning lists

    def names(self, kind: str) -> list[str]:
        return list({name: 0 for names in self.kinds.get(kind, {}).values() for name in names})

    @property
    def loose(self) -> list[str]:
        """An interval has the last word."""
        return [name for name in self.names("loose") if not self.closed.get(name)]

    @property
    def imprecise(self) -> list[str]:
        """Those on which the two checks differ."""
        return [name for name in self.names("loose") if self.closed.get(name)]

    @property
    def held(self) -> list[str]:
        """Those whose value a bound sets."""
        on_bounds = (name for name in self.names("bound") if name not in self.at_zero)
        return [name for name in on_bounds if not self.closed.get(name)]

    @property
    def open(self) -> list[str]:
        unclosed = (name for name, is_closed in self.closed.items() if not is_closed)
        return list(dict.fromkeys([*self.loose, *self.held, *unclosed]))

    @property
    def is_unsound(self) -> bool:
        return any(map(_UNSOUND.fullmatch, self.others))


def doubts_of(results: Results, fits: pd.DataFrame) -> list[Doubts]:
    found = dict(zip(keys_of(fits), map(_read, fits["warnings"]), strict=True))
    rows = rows_of(results, "intervals", fits)
    for key, row in zip(keys_of(rows), rows.itertuples(), strict=True):
        found[key].closed[row.parameter] = row.identifiable == "true"
    return list(found.values())


def _read(warnings: str) -> Doubts:
    doubts = Doubts()
    for text in filter(None, warnings.split("; ")):
        for kind, pattern in {"bound": _BOUND, "loose": _LOOSE, "trading": _TRADING}.items():
            if match := pattern.fullmatch(text):
                names = _SOME_KNOTS.sub("", _MORE.sub("", match[1])).split(", ")
                if _MORE.search(match[1]):  # those on a bound are all knots of one parameter
                    names += [bare(names[0])] * (kind == "bound")
                    doubts.has_unnamed |= kind == "loose"
                doubts.kinds.setdefault(kind, {})[text] = names
                doubts.at_zero += names * (kind == "bound" and match[2] == "0")
                break
        else:
            doubts.others.append(text)
    return doubts


def is_tight(lower: float, upper: float) -> bool:
    return bool(0 <= upper <= _WIDEST * lower)


def against_reproduction(
    results: Results, fit: pd.Series, doubts: Doubts, rt: pd.Series | None, knots: Collection[str]
) -> str:
    """Why a fit's reproduction number is not to be quoted, as a clause; empty if it may be.

    `rt` is the row of rt.csv for the day in question, and `knots` are those that hold then.
    """
    if doubts.is_unsound:
        return "the fit is too poor"
    model = model_of(results.manifest, fit)
    formula = model_of(results.manifest, fit, "written").get("r0")
    texts = [formula] if formula else model.get("equations", {}).values()
    inputs = {name for text in texts for name in _NAME.findall(text)}
    has_interval = rt is not None and pd.notna(rt.get("lower"))
    if rt is not None and has_interval and not is_tight(rt["lower"], rt["upper"]):
        return "the data allow values far from it"
    estimated = {bare(n) for n, given in model.get("parameters", {}).items() if "bounds" in given}
    if has_chance(results) and estimated & inputs and not has_interval:
        return "only uncertainty: mcmc can tell how far chance leaves it open"
    # What trades off with an estimate on a bound is held by that bound too.
    groups = [set(names) for names in doubts.kinds.get("trading", {}).values()]
    reach = inputs.union(*(group for group in groups if group & inputs))
    if doubts.has_unnamed and not has_interval:
        return "the data leave too many estimates open"
    names = [name for name in doubts.held if bare(name) in reach]
    names += [name for name in doubts.loose if bare(name) in inputs and not has_interval]
    names = [n for n in names if n in knots or n in model.get("parameters", ()) or "[" not in n]
    return f"the data do not pin down {listed(dict.fromkeys(map(bare, names)))}" * bool(names)


def against_r0(results: Results, fits: pd.DataFrame) -> list[str]:
    """For each fit. R0's own interval has the last word."""
    rt = rows_of(results, "rt", fits).drop_duplicates(KEY)
    starts = dict(zip(keys_of(rt), (row for _, row in rt.iterrows()), strict=True))
    found = []
    for at, (key, doubts) in enumerate(zip(keys_of(fits), doubts_of(results, fits), strict=True)):
        if "r0" in doubts.closed and not doubts.is_unsound:
            found.append("" if doubts.closed["r0"] else "the data leave its interval open")
        else:
            first = [name for name in doubts.open if name.endswith("[1]")]
            fit, start = fits.iloc[at], starts.get(key)
            found.append(against_reproduction(results, fit, doubts, start, first))
    return found


def at_the_best_fit(results: Results, fit: pd.DataFrame) -> str:
    """What to add to a statement that takes one fit's estimates as exact."""
    [doubts] = doubts_of(results, fit)
    if doubts.is_unsound:
        return " That rests on a poor fit."
    names = listed(dict.fromkeys(map(bare, doubts.open)))
    return f" That holds at the best fit alone, as the data do not pin down {names}." * bool(names)
