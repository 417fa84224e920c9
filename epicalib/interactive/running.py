"""Running from Python, for results that can solve their model again."""

from functools import wraps
from typing import Any

from epicalib.config.reading import Source
from epicalib.experiment import runner
from epicalib.experiment.grid import Experiment
from epicalib.interactive.results import Results


@wraps(runner.run)
def run(config: Experiment | Source, *arguments: Any, **options: Any) -> Results:
    experiment = config if isinstance(config, Experiment) else runner.load(config)
    return Results(**vars(runner.run(experiment, *arguments, **options)), _experiment=experiment)
