"""Every scenario solved at the same draws, so that a difference is taken draw by draw."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from epicalib.analyses.scenarios.chances import NO_CHANCES, Chances
from epicalib.analyses.scenarios.changes import effects_of, in_plain_words, period, solved_days
from epicalib.analyses.scenarios.curves import (
    Curve,
    curves_of,
    headline,
    with_infections,
)
from epicalib.analyses.scenarios.rewriting import ChangedModel
from epicalib.analyses.scenarios.settings import BASELINE, Scenarios
from epicalib.analyses.scenarios.tables import CURVES, ENDINGS, MEASURES, NOTES, OUTBREAK
from epicalib.analyses.thresholds.tables import OF_SCENARIOS
from epicalib.base import limits
from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError, counted, under
from epicalib.base.findings import Finding, worded
from epicalib.posterior.draws import Posterior
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns, Tables, join_columns
from epicalib.results.statements import stored_findings
from epicalib.series.ahead import interval_ends
from epicalib.solving.onward import AT_REST, held_values, last_day
from epicalib.solving.simulation import Draws, Simulation, negative_compartments, simulate
from epicalib.solving.stochastic.extinction import died_out, with_infections_so_far

_VALUES, _FEWEST_DRAWS = 20_000_000, 250  # that are held at once, and the draws however large


class Comparison:
    """The scenarios of one problem. Making it solves nothing, and refuses what cannot be."""

    def __init__(
        self, settings: Scenarios, problem: Problem, chances: Chances = NO_CHANCES
    ) -> None:
        self.problem, self._chances, self._settings = problem, chances, settings
        with under("until"):
            self.last = last_day(problem, settings.until)
        calibration = with_infections(problem)
        self.curves = curves_of(calibration, len(problem.calibration.quantities))
        self._counted, self._peaking = headline(self.curves, problem.calibration)
        self.size = len(self.curves) * len(solved_days(problem, self.last))
        _check_size(self.size, len(settings.changes) + 1)
        self.effects, self.firsts = {BASELINE: effects_of((), problem, self.last)}, {}
        for name, changes in settings.changes.items():
            with under("changes", name):
                self.effects[name] = effects_of(changes, problem, self.last)
            self.firsts[name] = min(period(change, problem, self.last)[0] for change in changes)
        self._outputs = len(calibration.program.outputs)
        self._may_end = calibration.is_stochastic and bool(calibration.model.infecting_flows)
        if self._may_end:
            calibration = with_infections_so_far(calibration)
        self._model = ChangedModel(problem, calibration, [*self.effects.values()], self.last)

    @cached_property
    def _ends(self) -> Ints:
        return interval_ends(self.problem.series, self.last)

    @property
    def _eve(self) -> int:
        """The day before the earliest change of any scenario: totals count from its end."""
        return max(min(self.firsts.values(), default=self.problem.start) - 1, self.problem.start)

    @property
    def _after(self) -> int:
        """The day after which thresholds count: the data's last, or an earlier change's eve."""
        end = int(self.problem.series.days[-1])
        is_ahead = self.last > end and self.problem.calibration.quantities
        return min(self._eve if self.firsts else end, end) if is_ahead else self._eve

    def tables(self, posterior: Posterior) -> Tables:
        """All scenarios take the finest step that any needs, so that they differ by no error."""
        edges, approximation = np.union1d(self._ends, [self.last]), posterior.approximation
        draws = posterior.draws.at_most(max(_VALUES // self.size, _FEWEST_DRAWS))
        simulations = {
            name: simulate(self._model.problem(at, edges), draws)
            for at, name in enumerate(self.effects)
        }
        steps = max(each.draws.steps for each in simulations.values())
        pieces: dict[str, list[Columns]] = {CURVES: [], MEASURES: [], NOTES: []}
        chances: list[Columns] = []
        baseline: dict[str, Floats] = {}
        held = [*held_values(self.problem, self.last)]
        findings = [
            *approximation.residuals.findings,
            *(f.after("in the scenarios, ") for f in held),
        ]
        if posterior.doubt and self.problem.calibration.quantities:
            findings.append(posterior.doubt.after("the scenarios have no interval, as "))
        for name, simulation in simulations.items():
            own, faults = simulation.problem, []
            values, ended = self._solved(
                replace(simulation, draws=replace(simulation.draws, steps=steps))
            )
            if not (simulation.holds and np.isfinite(values[-1]).all()):
                values[:], ended[:] = np.nan, np.nan
                faults = [Finding("unsolvable", f"{simulation.fault} with these values")]
            elif not draws.streams:
                best = simulate(own, Draws(draws.names, approximation.point[None], steps)).mean()
                faults = [*negative_compartments(own, best.states[0, :, : values.shape[2]])]
            findings += [each.after(f"in the scenario {name}, ") for each in faults]
            rising = False
            for curve, daily in zip(self.curves, values, strict=True):
                keys, days = {"scenario": name}, self._days(curve)
                shown = daily[:, days - own.start]
                if not curve.extra:
                    dates = {"date": [*map(own.series.label, days)], "quantity": curve.label}
                    pieces[CURVES].append(keys | dates | _ends(posterior, shown))
                asked = self.problem, draws.points, curve, daily, days, self._after
                chances += [{**keys, **each} for each in self._chances.of(*asked)]
                if curve.label == self._peaking:
                    rising = self._is_rising(curve, np.median(shown, axis=0))
                measures = self._peak(shown, days)
                if curve.counts:
                    total = self._total(curve, daily)
                    averted = baseline.setdefault(curve.label, total) - total
                    measures = {"total": total, "averted": averted} | measures
                both = {"quantity": curve.label, "measure": list(measures)}
                ends = _ends(posterior, np.column_stack([*measures.values()]))
                pieces[MEASURES].append(keys | both | ends)
            if self._may_end:
                shares = {"median": ended, "lower": np.nan, "upper": np.nan}
                keys = {"scenario": name, "quantity": OUTBREAK}
                pieces[MEASURES].append({**keys, "measure": list(ENDINGS), **shares})
            pieces[NOTES].append(self._notes(name, posterior, len(draws.points), faults, rising))
        return {
            **{name: join_columns(own) for name, own in pieces.items()},
            **({OF_SCENARIOS: join_columns(chances)} if chances else {}),
            **stored_findings(findings),
        }

    def _solved(self, simulation: Simulation) -> tuple[Floats, Floats]:
        """Shape (curves, points, days from the model's start to the last), and the share of the
        outbreaks that has each of the `ENDINGS`.
        """
        problem, count = simulation.problem, len(simulation.draws.points)
        days, done, ended = self.last - problem.start + 1, 0, np.zeros(len(ENDINGS))
        values = np.empty((len(self.curves), count, days))
        for part, solved in simulation.parts():
            if self._may_end:
                ended += died_out(problem.calibration.model, solved, days - 1).sum(axis=0)
            trace = np.hstack([solved.outputs[:, : self._outputs], solved.states])[..., :days]
            for at, curve in enumerate(self.curves):
                values[at, done : done + len(part)] = trace[:, curve.columns].sum(axis=1)
            done += len(part)
        return values, ended / count

    def _days(self, curve: Curve) -> Ints:
        series = self.problem.series
        if not curve.by_interval:
            return np.arange(series.days[0], self.last + 1)
        return self._ends[1:][self._ends[1:] <= self.last]

    def _total(self, curve: Curve, daily: Floats) -> Floats:
        """A count grows through its reporting interval, so part of one can be told apart."""
        start, eve = self.problem.start, self._eve
        if curve.counts == "cumulative":
            return daily[:, -1] - daily[:, eve - start]
        ends = np.union1d(np.arange(start, self._ends[0]), [*self._ends, self.last])
        within = ends[(ends > eve) & (ends <= self.last)]
        return daily[:, within - start].sum(axis=1) - daily[:, eve - start] * (eve not in ends)

    def _peak(self, values: Floats, days: Ints) -> dict[str, Floats]:
        series, peak = self.problem.series, values.max(axis=1)
        day = days[values.argmax(axis=1)] - series.days[0] * series.calendar
        return {"peak": peak, "peak_day": np.where(np.isnan(peak), np.nan, day)}

    def _is_rising(self, curve: Curve, values: Floats) -> bool:
        """On the last day. With weekday factors, that is against the same day a week before."""
        weekly = any(each.entry.weekday for each in self.problem.calibration.quantities)
        back = 7 if weekly and curve.by_interval else 1
        return len(values) > back and values[-1] - values[-1 - back] > AT_REST * abs(values[-1])

    def _notes(
        self, name: str, posterior: Posterior, count: int, faults: list[Finding], rising: bool
    ) -> Columns:
        label, first = self.problem.series.label, self.firsts.get(name, self.problem.start)
        caveats = posterior.approximation.residuals.findings
        return {
            "scenario": name,
            "change": in_plain_words(self._settings.changes.get(name, ()), self.problem),
            "from": label(first) if first > self.problem.start else "",
            "totals_from": label(self._eve + 1),
            "until": label(self.last),
            "counted": self._counted,
            "peaking": self._peaking,
            "rising": str(rising).lower(),
            "source": "" if posterior.doubt else posterior.source,
            "draws": count,
            "doubt": str(posterior.doubt or ""),
            "caveats": "\n".join(each.text for each in caveats if each.kind != "small_outbreak"),
            "assumes": worded(held_values(self.problem, self.last)),
            "faults": worded(faults),
        }


def _ends(posterior: Posterior, values: Floats) -> dict[str, Floats]:
    lower, median, upper = posterior.interval(values)
    return {"median": median, "lower": lower, "upper": upper}


def _check_size(values: int, scenarios: int) -> None:
    if values > limits.SCENARIO_VALUES or values * scenarios > limits.SCENARIO_ROWS:
        raise InputError(
            f"would give {values:,} values in each of {counted(scenarios, 'scenario')}, over the "
            f"limit of {limits.SCENARIO_VALUES:,} in one or {limits.SCENARIO_ROWS:,} in all. "
            "Set an earlier until, or use fewer."
        )
