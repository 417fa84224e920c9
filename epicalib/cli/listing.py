"""epicalib list and epicalib schema"""

import json
from collections.abc import Mapping
from typing import get_args

from epicalib.base.document import read_document
from epicalib.config.reading import bundled_configs
from epicalib.config.settings import ExperimentSettings
from epicalib.display.plain import paragraph
from epicalib.fitting.estimators import estimator_names
from epicalib.kernels import LOSSES
from epicalib.kernels.program import Method
from epicalib.models import builtin_models
from epicalib.series import bundled_datasets
from epicalib.series.segmentation import Name


def print_built_in() -> None:
    described = {
        title: {name: read_document(path).values["description"] for name, path in paths.items()}
        for title, paths in (("Configs", bundled_configs()), ("Models", builtin_models()))
    }
    described["Datasets"] = bundled_datasets()
    described["Optimizers"] = {
        name: (kind.__doc__ or "").splitlines()[0].removesuffix(".")
        for name, kind in estimator_names().items()
    }
    sections = [_section(title, items) for title, items in described.items()]
    named = {"Losses": LOSSES, "Solvers": get_args(Method), "Segmentations": get_args(Name)}
    for title, names in named.items():
        sections.append(f"{title}\n{paragraph('  ' + ', '.join(names), indent='  ')}")
    print("\n\n".join(sections))


def _section(title: str, items: Mapping[str, str]) -> str:
    width = max(map(len, items)) + 4
    lines = [
        paragraph(f"  {name}".ljust(width) + text, " " * width) for name, text in items.items()
    ]
    return "\n".join([title, *lines])


def print_schema() -> None:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    print(json.dumps(dialect | ExperimentSettings.model_json_schema(), indent=2))
