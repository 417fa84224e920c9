"""The search for breaks, which the runs wait for."""

from collections.abc import Iterator
from functools import partial

from epicalib.analyses.changepoints.method import changing_rates, find_breaks, most_segments
from epicalib.analyses.grid import BreakSearch, Grid, Study
from epicalib.base.errors import listed
from epicalib.base.findings import Finding
from epicalib.expressions import names
from epicalib.problems.calibration import Calibration
from epicalib.problems.posing import pose
from epicalib.series.segmentation import Segmentation


def break_search(study: Study, segmentation: Segmentation, holdout: int) -> BreakSearch:
    if (whole := pose(study.calibration, study.series, holdout=holdout)) is None:
        return BreakSearch(None, list, 1)  # the grid refuses a series without values
    changing_rates(whole)
    settings = segmentation.min_days, segmentation.penalty
    most, _ = most_segments(whole, segmentation.min_days)
    return BreakSearch((whole.fingerprint, settings), partial(find_breaks, whole, *settings), most)


def findings(grid: Grid) -> Iterator[Finding]:
    """A break is found with every compartment carried over it, but not fitted so."""
    searched = [item.title for item in grid.settings.segmentation if item.name == "changepoints"]
    broken = {
        cell.key.model: cell.problem.calibration
        for cell in grid.cells
        if cell.key.segmentation in searched and cell.key.segment == 2
    }
    for label, calibration in broken.items():
        if reset := _reset_compartments(calibration):
            yield Finding(
                "setting",
                f"{label}: each segment starts again from the same {listed(reset)}, which can "
                "bias its estimates, and a fixed start that is wrong can itself pass for a break. "
                "Estimate the start; or, to carry the state over the breaks, list their dates "
                "under vary: {at: [...]} and remove segmentation.",
            )


def _reset_compartments(calibration: Calibration) -> list[str]:
    """Those whose start depends on neither the segment's data nor an estimate."""
    estimated = [name for name, parameter in calibration.parameters.items() if parameter.bounds]
    adapting = {*calibration.firsts, *estimated}
    starts = zip(calibration.model.compartments, calibration.initial, strict=True)
    return [name for name, start in starts if adapting.isdisjoint(names(start))]
