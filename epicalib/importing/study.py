"""All that an import writes, before it is text."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from epicalib.expressions import Expr
from epicalib.importing.system import System

if TYPE_CHECKING:  # a model alone needs no petab, which is slow to import
    from epicalib.importing.conditions import Each
    from epicalib.importing.measurements import Compared, Measured
    from epicalib.importing.parameters import Setting


@dataclass
class Study:
    system: System
    data: "Measured | None" = None
    compared: "list[Compared]" = field(default_factory=list)
    settings: "dict[str, Setting]" = field(default_factory=dict)  # of the config's parameters
    each: "dict[str, Each]" = field(default_factory=dict)  # of those that differ by stratum
    notes: list[str] = field(default_factory=list)

    @property
    def observed(self) -> list[Expr]:
        return [expr for each in self.compared for expr in (each.model, each.size)]

    @property
    def time_unit(self) -> str:
        """The config's. Rows lie on whole days, as whole months and years do not."""
        exact = ("week",) if self.data else ("week", "month", "year")
        return str(self.system.time_unit) if self.system.time_unit in exact else "day"
