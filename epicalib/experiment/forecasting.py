from epicalib.experiment.grid import Experiment
from epicalib.experiment.stage import Stage


def stages(experiment: Experiment) -> list[Stage]:
    return []
