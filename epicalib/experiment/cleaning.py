"""The stage that records what cleaning changed, cell by cell of the data."""

from collections.abc import Iterator
from functools import partial

from epicalib.config.studies import Group
from epicalib.experiment.grid import Experiment
from epicalib.experiment.stage import Estimates, Task
from epicalib.results.batches import Tables
from epicalib.results.keys import Unit


class Cleaning:
    title = "cleaning"

    def __init__(self, experiment: Experiment) -> None:
        changed = {
            key._replace(model=""): group
            for key, _, _, group in experiment.studies()
            if group.changes
        }
        self._groups = {
            Unit.of(self.title, key, group.changes): group for key, group in changed.items()
        }
        self.units = list(self._groups)

    def tasks(self, wanted: set[str], estimates: Estimates, jobs: int) -> Iterator[Task]:
        groups = {unit.id: group for unit, group in self._groups.items() if unit.id in wanted}
        yield Task(list(groups), partial(_compute, list(groups.values())), 0.0)


def _compute(groups: list[Group]) -> list[Tables]:
    return [{"cleaning": _changes(group)} for group in groups]


def _changes(group: Group) -> dict[str, object]:
    return {
        "step": [change.step for change in group.changes],
        "column": [change.column for change in group.changes],
        "date": [group.series.label(change.day) for change in group.changes],
        "before": [change.before for change in group.changes],
        "after": [change.after for change in group.changes],
    }
