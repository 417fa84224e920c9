"""What each strategy's plan brings about, against doing nothing."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from epicalib.analyses.control.planning import Planner
from epicalib.analyses.control.steering import Steering
from epicalib.analyses.control.tables import CURVES, MEASURES, NOTES, PLANS
from epicalib.analyses.scenarios.curves import curves_of, headline, with_infections
from epicalib.analyses.scenarios.settings import BASELINE
from epicalib.base.arrays import Floats, Mask, thinned
from epicalib.base.findings import Finding
from epicalib.base.settings import ALL
from epicalib.models.strata import bare, own
from epicalib.posterior.draws import Posterior
from epicalib.results.batches import Columns, Tables, join_columns
from epicalib.results.statements import stored_findings
from epicalib.solving.onward import held_values
from epicalib.solving.simulation import Draws, negative_compartments, simulate

_STREAM = 0xC0DE
_ALLOWED = 1e-4  # the share of a limit by which it may be passed
_MOST_DATES = 400  # of a stored curve


def strategies(
    steering: Steering, draws: Draws, seed: int
) -> Iterator[tuple[str, Floats, Mask, int]]:
    """Yield each one's name, plan, levers and steps a day: each lever alone, and at last all."""
    levers, rng = [*steering.settings.levers], np.random.default_rng([_STREAM, seed])
    sets = [*([name] for name in levers), *steering.settings.together]
    masks = (np.isin(levers, [*names]) for names in sets)
    choices = {" + ".join(np.array(levers)[used]): used for used in masks if 0 < used.mean() < 1}
    alone: dict[str, Floats] = {}
    for name, used in (choices | {ALL: np.ones(len(levers), dtype=np.bool_)}).items():
        planner, names = Planner(steering, draws, used), np.array(levers)[used]
        guess = np.concatenate([alone[each] for each in names]) if len(names) > 1 else None
        alone[name] = planner.best(rng, guess)
        yield name, planner.plans(alone[name][None])[0], used, planner.draws.steps


class Outcomes:
    def __init__(self, steering: Steering, posterior: Posterior) -> None:
        if steering.settings.best_fit:
            best = replace(posterior.draws, points=posterior.approximation.point[None])
            posterior = replace(posterior, draws=best, doubt=None)
        self._steering, self._posterior, origin = steering, posterior, steering.origin
        self._settings, self._label = steering.settings, origin.series.label
        calibration = with_infections(origin)
        curves = {c.label: c for c in curves_of(calibration, len(origin.calibration.quantities))}
        self._counted, self._peaking = map(
            curves.get, headline([*curves.values()], origin.calibration)
        )
        cases = dict.fromkeys(map(bare, calibration.model.structure.cases[-1:]))
        labels = (label for name in cases for label in (own(name, ALL), name))
        self._ill = next((curves[label] for label in labels if label in curves), None)
        self._problem = steering.steered(calibration)

    def tables(self, seed: int) -> Tables:
        steering, draws, origin = self._steering, self._posterior.draws, self._steering.origin
        settings, found = self._settings, [*strategies(steering, draws, seed)]
        draws = replace(draws, steps=max(steps for *_, steps in found))
        nothing = BASELINE, found[0][1], np.zeros_like(found[0][2]), 0
        pieces: dict[str, list[Columns]] = {PLANS: [], MEASURES: [], CURVES: []}
        findings = [each.after("in the plans, ") for each in held_values(origin, steering.last)]
        counts, dates = {}, [*map(self._label, (steering.eves + 1).tolist())]
        for name, plan, used, _ in (nothing, found[-1], *found[:-1]):
            row, curves, counts[name] = self._of(plan, used, draws)
            lower, averted, upper = self._interval(counts[BASELINE] - counts[name])
            faults = [*self._faults(plan, used, draws, row["objective"])]
            findings += [each.after(f"in the strategy {name}, ") for each in faults]
            ends = {"averted": averted, "averted_lower": lower, "averted_upper": upper}
            pieces[MEASURES].append({"strategy": name, **row, **ends, "is_sound": not faults})
            pieces[CURVES] += [{"strategy": name, **each} for each in curves]
            for lever, values in zip(
                np.array([*self._settings.levers])[used], plan[used], strict=True
            ):
                pieces[PLANS].append(
                    {"strategy": name, "date": dates, "lever": lever, "value": values}
                )
        if self._posterior.doubt and len(origin.space):
            findings.append(
                self._posterior.doubt.after("a plan cannot allow for the fit's error, as ")
            )
        notes = {
            "from": dates[0],
            "until": self._label(steering.last),
            "counted": self._counted.label if self._counted else "",
            "daily": self._counted.label if self._counted and self._counted.by_interval else "",
            "draws": len(draws.points),
            "is_blind": bool(self._posterior.doubt and len(origin.space) and settings.subject_to),
            "is_past": bool(
                origin.calibration.quantities and steering.eve < origin.series.days[-1]
            ),
        }
        tables = {name: join_columns(rows) for name, rows in pieces.items() if rows}
        return tables | {NOTES: notes, **stored_findings(findings)}

    def _interval(self, values: Floats) -> Floats:
        found = self._posterior.interval(values)
        found[::2] = np.nan if len(values) == 1 else found[::2]
        return found

    def _of(
        self, plan: Floats, used: Mask, draws: Draws
    ) -> tuple[dict[str, Any], list[Columns], Floats]:
        """Return a plan's row of measures, its curves, and each draw's count of infections."""
        settings, steering = self._settings, self._steering
        _, curves = next(steering.curves(draws, plan[None], used))
        rank = math.ceil(settings.chance * len(draws.points)) - 1
        holds, values = np.ones(len(draws.points), dtype=np.bool_), {}
        for number, each in enumerate(settings.constraints, start=1):
            value, limit, sign = each.value(curves), each.limit(curves), 2 * each.is_upper - 1
            holds &= (sign * (value - limit) <= _ALLOWED * abs(limit) + 1e-9)[:, 0]
            values[f"constraint_{number}"] = sign * np.sort(sign * value[:, 0])[rank]
        row = {
            "objective": settings.objective(curves).mean(),
            "feasible": str(holds.sum() > rank).lower(),
            "chance": holds.mean(),
            "cost": settings.spent(curves).mean() if settings.spent else np.nan,
        }
        peaks = (m for _, g in settings.goals for m in g.measures.values() if m.kind == "peak")
        headlines, counts = self._headlines(plan, used, draws)
        shown = {each.formula: curves[each.formula] for each in peaks}
        days = thinned(np.arange(1, steering.last - steering.eve + 1), _MOST_DATES)
        dates, pieces = [*map(self._label, steering.eve + days)], list[Columns]()
        for name, daily in (shown | {n: e for n, e in headlines.items() if n not in shown}).items():
            lower, median, upper = self._interval(daily[:, days])
            pieces.append(
                {"date": dates, "quantity": name, "median": median, "lower": lower, "upper": upper}
            )
        return row | values, pieces, counts

    def _headlines(
        self, plan: Floats, used: Mask, draws: Draws
    ) -> tuple[dict[str, Floats], Floats]:
        problem, counted = self._problem, self._counted
        wanted = {each.label: each for each in (counted, self._peaking, self._ill) if each}
        parts: dict[str, list[Floats]] = {name: [] for name in wanted}
        planned = self._steering.draws(problem, draws, plan[None], used)
        for solved in self._steering.solutions(problem, planned, True):
            both = np.concatenate([solved.outputs, solved.states], axis=1)
            for name, curve in wanted.items():
                parts[name].append(both[:, [*curve.columns]].sum(axis=1))
        curves = {name: np.vstack(each) for name, each in parts.items()}
        if not counted:
            return curves, np.full(len(draws.points), np.nan)
        daily = curves[counted.label]
        return curves, daily[:, 1:].sum(axis=1) if counted.counts == "new" else daily[
            :, -1
        ] - daily[:, 0]

    def _faults(self, plan: Floats, used: Mask, draws: Draws, cost: Any) -> Iterator[Finding]:
        best = Draws(draws.names, self._posterior.approximation.point[None], draws.steps)
        solved = simulate(
            self._problem, self._steering.draws(self._problem, best, plan[None], used)
        )
        if not (solved.holds and np.isfinite(cost)):
            yield Finding("unsolvable", f"{solved.fault} with these values")
        else:
            days = self._steering.last - self._problem.start + 1
            yield from negative_compartments(self._problem, solved.mean().states[0, :, :days])
