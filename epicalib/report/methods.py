"""What the manifest says of the models and settings, as lines to read."""

from functools import reduce
from typing import Any

import yaml

from epicalib.analyses import offered
from epicalib.display import generations, setup
from epicalib.models.strata import bare
from epicalib.results.manifest import Manifest

_SHOWN_ELSEWHERE = {"name", "description", "model", "parameters", "observe", "initial", "onset"}
_SHOWN_ELSEWHERE |= {"inputs", "derived", "begins", "time_unit"}
_DROPS = offered("section", "applicable")
_EMPTY: tuple[Any, ...] = (None, "", [], {})


def models(manifest: Manifest) -> list[dict[str, Any]]:
    """Each model's equations, and the rest of its set-up under a heading."""
    described = manifest["models"]
    several = len({model["dataset"] for model in described}) > 1
    return [
        {
            "title": model["model"] + f" on {model['dataset']}" * several,
            "equations": setup.equations(model),
            "setup": _setup(model),
            "generations": {
                heading: [text]
                for heading, text in generations.lines(
                    model, setup.model_of(manifest, model, "written")
                )
            },
        }
        for model in described
    ]


def symbols(manifest: Manifest) -> set[str]:
    """The names that a table may set as mathematics."""
    return {bare(n) for m in manifest["models"] for n in m["parameters"]}


def _setup(model: dict[str, Any]) -> dict[str, list[str]]:
    parameters = setup.own_parameters(model).items()
    lines = {
        "observed": list(setup.observed(model)),
        "loss": setup.chosen_loss(model),
        "at the start": [f"{name} = {text}" for name, text in model["initial"].items()],
        **setup.timing(model),
        "estimated": [_bounds(name, given) for name, given in parameters if "bounds" in given],
        "fixed": [setup.fixed(name, given) for name, given in parameters if "value" in given],
    }
    return {heading: texts for heading, texts in lines.items() if texts}


def _bounds(name: str, given: dict[str, Any]) -> str:
    rest = {key: value for key, value in given.items() if key != "bounds"}
    return f"{name} in {setup.bounds(given)}" + (f" {_flow(rest)}" if rest else "")


def settings(manifest: Manifest) -> dict[str, list[str]]:
    """The config with its defaults filled in, less what is empty or does not apply."""
    config = reduce(lambda so_far, drop: drop(so_far), _DROPS, manifest["config"])
    hidden = {*_SHOWN_ELSEWHERE, "published"}
    hidden |= {"compare"} if len(config["optimizer"]) == 1 else set()
    hidden |= {"runs", "seed"} if config["seeds"] else set()
    config = config | {"loss": setup.loss_title(manifest)}
    lines = {}
    for key, value in config.items():
        if key not in hidden and value not in _EMPTY:
            is_axis = isinstance(value, list) and isinstance(value[0], dict)
            lines[key] = [_flow(_pruned(entry)) for entry in (value if is_axis else [value])]
    return lines


def _pruned(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    kept = {k: v if k == "select" else _pruned(v) for k, v in value.items() if v not in _EMPTY}
    return kept["name"] if kept.keys() == {"name"} else kept


def _flow(value: Any) -> str:
    """On one line, as a config would have it."""
    options: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "width": 10**6}
    return str(yaml.safe_dump([value], default_flow_style=True, **options)).strip()[1:-1]
