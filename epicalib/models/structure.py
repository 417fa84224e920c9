"""What a model's terms mean for an epidemic: its populations, its infected and its infections."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from epicalib.expressions import names
from epicalib.models.terms import Term, connected


@dataclass(frozen=True, eq=False)
class Structure:
    compartments: tuple[str, ...]
    terms: list[Term]
    stated_infected: tuple[str, ...]
    stated_infections: Collection[str]  # flows

    @cached_property
    def _gains(self) -> list[Term]:
        return [term for term in self.terms if term.is_gain]

    @cached_property
    def _losses(self) -> list[Term]:
        return [term for term in self.terms if not term.is_gain]

    @cached_property
    def used(self) -> set[str]:
        """The names in the terms' functions of the state."""
        return {name for term in self.terms for name in names(term.state.expr)}

    @cached_property
    def population(self) -> Mapping[str, tuple[str, ...]]:
        """The compartments that transfers join to each. One that does nothing is the first's."""
        busy = {name for term in self.terms for name in (term.compartment, *term.factors)}
        pairs = [(term.compartment, other) for term in self.terms for other in term.partners]
        pairs += [(self.compartments[0], name) for name in self.compartments if name not in busy]
        groups = map(tuple, connected(self.compartments, pairs))
        return {name: group for group in groups for name in group}

    @cached_property
    def downstream(self) -> set[str]:
        """The stated infected, and the compartments that fill because of them."""
        return _grown(
            self.stated_infected,
            lambda found: (
                term.compartment
                for term in self._gains
                if term.compartment not in found and term.vanishes(found)
            ),
        )

    @cached_property
    def _exposures(self) -> dict[str, list[Term]]:
        """By compartment, the losses that the infection drives into another."""
        found = defaultdict(list)
        for term in self._losses:
            own = term.compartment
            is_move = own not in self.stated_infected and term.partners
            if is_move and term.factors != [own] and term.vanishes(self.downstream - {own}):
                found[own].append(term)
        return found

    @cached_property
    def primary(self) -> dict[tuple[str, ...], str]:
        """Each population's fully susceptible class.

        That is the first listed, unless its rate of infection is another's times a further factor.
        """
        found: dict[tuple[str, ...], str] = {}
        for group in dict.fromkeys(self.population.values()):
            rates = {
                name: {frozenset(term.coefficient.key[0]) for term in terms}
                for name in group
                if (terms := self._exposures.get(name))
            }
            every = set[frozenset[str]]().union(*rates.values())
            reduced = {
                name: all(any(rate > other for other in every - own) for rate in own)
                for name, own in rates.items()
            }
            found |= {group: min(reduced, key=reduced.__getitem__)} if rates else {}
        return found

    @cached_property
    def susceptible(self) -> set[str]:
        """The classes that can be infected and that hold people who have never been."""
        return _grown(
            {*self.primary.values(), *(self._exposures.keys() - self.downstream)},
            lambda found: (
                term.compartment
                for term in self._gains
                if term.compartment in self._exposures
                and not term.vanishes(self.downstream - found)
            ),
        )

    @cached_property
    def infected(self) -> tuple[str, ...]:
        """Those stated, and any other that the infection fills and that leads back to them."""
        candidates = self.downstream - self.susceptible

        def feeding(found: set[str]) -> Iterable[str]:
            for term in self._gains:
                if term.compartment in found and not term.vanishes(found):
                    left = candidates.intersection(names(*term.state.above)) - found
                    drivers = left - term.partners
                    if term.vanishes(found | drivers):
                        yield from drivers
                    elif set(term.factors) <= left:
                        yield from term.factors

        whole = _grown(self.stated_infected, feeding)
        return tuple(name for name in self.compartments if name in whole)

    @cached_property
    def driven(self) -> list[Term]:
        """The terms of the infected compartments that stop when nobody is infected."""
        infected = set(self.infected)
        return [t for t in self.terms if t.compartment in infected and t.vanishes(infected)]

    @cached_property
    def undriven(self) -> list[Term]:
        """The others: importation where they are gains."""
        infected, driven = set(self.infected), set(self.driven)
        return [t for t in self.terms if t.compartment in infected and t not in driven]

    @cached_property
    def infections(self) -> list[Term]:
        """The terms of F. A model without an uninfected host has them in its unmatched gains."""
        if self.stated_infections:
            return [term for term in self.driven if term.flow in self.stated_infections]
        infected = set(self.infected)
        gained = {(term.compartment, term.key) for term in self._gains}
        losers = defaultdict[object, set[str]](set)
        for term in self._losses:
            losers[term.key] |= {term.compartment} & set(term.factors)

        def infects(term: Term) -> bool:
            if term.flow and term.partners - infected:
                return term.enters
            healthy = set(term.factors) - infected
            is_contact = healthy & losers[term.key] or (healthy and not losers[term.key])
            is_diverted = term.partners & infected and (term.compartment, term.key) in gained
            return bool(is_contact and (term.is_gain or is_diverted))

        found = [*filter(infects, self.driven)]
        return found or [t for t in self.driven if t.is_gain and not t.partners & infected]

    @cached_property
    def infectious(self) -> set[str]:
        """The infected compartments that drive an infection themselves."""
        used = (name for term in self.infections for name in names(*term.state.above))
        return set(self.infected).intersection(used)

    @cached_property
    def transmitting(self) -> tuple[str, ...]:
        """The infected compartments that lead to an infection. They index F and V."""
        infected = set(self.infected)
        whole = _grown(
            self.infectious or infected,
            lambda found: (
                name
                for term in self.driven
                if term.compartment in found
                for name in infected.intersection(names(*term.state.above))
            ),
        )
        return tuple(name for name in self.infected if name in whole)

    @cached_property
    def hosts(self) -> set[str]:
        """The compartments of the populations that get infected, vectors included."""
        return {name for term in self.infections for name in self.population[term.compartment]}

    @cached_property
    def vectors(self) -> set[str]:
        """Those of populations that only others infect and that never recover, where hosts do."""
        infected, found, anyone_recovers = set(self.infected), set[str](), False
        for group in {self.population[name] for name in self.hosts}:
            own, sick = [t for t in self.infections if t.compartment in group], infected & {*group}
            drivers = infected & {n for t in own for n in t.factors or names(*t.state.above)}
            recovers = any(t.partners - infected for t in self._losses if t.compartment in sick)
            anyone_recovers |= recovers
            if not recovers and drivers <= self.hosts - set(group):
                found.update(group)
        return found if anyone_recovers else set()

    @cached_property
    def people(self) -> set[str]:
        """The compartments of the hosts proper: no vector and no reservoir."""
        return self.hosts - self.vectors

    @cached_property
    def cases(self) -> tuple[str, ...]:
        """The stated infected compartments among the people."""
        return tuple(n for n in self.stated_infected if n in self.people) or self.stated_infected

    @cached_property
    def incidence(self) -> list[Term]:
        """What counts as a host's infection: F's terms, importation and reinfection."""
        infected, stated = set(self.infected), set(self.stated_infected)
        others = [t for t in self.undriven if t.is_gain and t.partners - infected] + [
            term
            for term in self.driven
            if term.is_gain and term.partners & (infected - stated) and term.factors[1:]
        ]
        counted = dict.fromkeys(self.infections + others * (not self.stated_infections))
        return [term for term in counted if term.compartment not in self.vectors]

    @cached_property
    def vaccinations(self) -> dict[Term, str]:
        """The gains by which the susceptible are protected, each with the class that it spares.

        A move that the infectious make too, as by ageing, travel or death, is none.
        """
        infectious = (t for t in self._losses if t.compartment in self.infectious)
        shared = {part for term in infectious for part in _parts(term)}
        moves = {(other, term.compartment) for term in self._gains for other in term.partners}
        empty = set(self.compartments) - self.susceptible
        others = self.people - {*self.infected, *self.primary.values()}
        gains = [t for t in self._gains if t.compartment in others and not t.vanishes(empty)]
        found = {
            term: source
            for term in gains
            for source in term.partners & self.susceptible
            if term.factors == [source]
            and not _parts(term) <= shared
            and not any(
                (a, b) in moves
                for a in self._targets(source)
                for b in self._targets(term.compartment) - self._targets(source)
            )
        }
        protected = {term.compartment for term in found} | (others - self.susceptible)
        born = {t.compartment for t in self._gains if not (t.partners or t.vanishes(empty))}
        for term in gains:  # at birth, where the others are born susceptible
            primary = self.primary.get(self.population[term.compartment], "")
            if primary in born and not term.partners and term.compartment in protected:
                found[term] = primary
        return found

    def _targets(self, name: str) -> set[str]:
        return {other for term in self._exposures.get(name, ()) for other in term.partners}

    @cached_property
    def origins(self) -> dict[str, list[str]]:
        """For each compartment of hosts, the susceptible classes from which its people can come.

        A vaccinated class is no origin, unless its people get infected into classes of their own.
        """
        starts = self.susceptible - {
            term.compartment
            for term, source in self.vaccinations.items()
            if self._targets(term.compartment) <= self._targets(source)
        }
        onward = defaultdict[str, set[str]](set)
        for term in self._losses:
            onward[term.compartment] |= term.partners - starts
        reach = {
            start: _grown({start}, lambda found: (b for a in found for b in onward[a]))
            for start in self.compartments
            if start in starts
        }
        return {
            name: [start for start, own in reach.items() if name in own] or [self.primary[group]]
            for name in self.compartments
            if (group := self.population[name]) in self.primary
        }


def _parts(term: Term) -> set[object]:
    """Return its coefficient's monomials with their sizes, whatever their signs."""
    return {(key, f"{abs(size):.9g}") for key, size in term.monomials.items()}


def _grown(start: Iterable[str], more: Callable[[set[str]], Iterable[str]]) -> set[str]:
    """Return the least set that holds `start` and all that `more` gives for it."""
    found = set(start)
    while new := set(more(found)) - found:
        found |= new
    return found
