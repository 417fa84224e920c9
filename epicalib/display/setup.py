"""A model's set-up, as the manifest describes it, in lines to read."""

from collections.abc import Iterator
from typing import Any

from epicalib.display.plain import number
from epicalib.results.statements import LEVEL

Described = dict[str, Any]


def model_of(manifest: dict[str, Any], row: Any, under: str = "models") -> Described:
    """That of a row with a model and a dataset. Empty if the manifest has none."""
    own = row["model"], row["dataset"]
    return next((m for m in manifest.get(under, ()) if (m["model"], m["dataset"]) == own), {})


def has_drift(manifest: dict[str, Any], row: Any) -> bool:
    parameters = model_of(manifest, row)["parameters"].values()
    return any(given.get("vary", {}).get("drift") for given in parameters)


def level_of(manifest: dict[str, Any]) -> float:
    """Return the level of all the intervals of a fit."""
    return float((manifest["config"].get("uncertainty") or {}).get("level", LEVEL))


def equations(model: Described) -> list[str]:
    return [f"d{name}/dt = {rate}" for name, rate in model["equations"].items()]


def timing(model: Described) -> dict[str, list[str]]:
    """By heading, and only what the model has."""
    lines: dict[str, list[Any]] = {
        "time unit": [model.get("time_unit")],
        "strata": model.get("strata", []),
        "stages": [f"{count} in {name}" for name, count in model.get("stages", {}).items()],
        "inputs": [f"{name} from {data}" for name, data in model.get("inputs", {}).items()],
        "derived": [f"{name} = {text}" for name, text in model.get("derived", {}).items()],
        "begins": [model.get("begins")],
        "onset": [model["onset"]],
    }
    return {heading: texts for heading, texts in lines.items() if texts and texts[0]}


def observed(model: Described) -> Iterator[str]:
    for entry in model["observe"]:
        details = [f"weight {entry['weight']:g}"] * (entry["weight"] != 1)
        if delay := entry.get("delay"):
            details.append(f"a delay of mean {delay['mean']} and sd {delay['sd']}")
        details += ["weekday factors"] * entry.get("weekday", False)
        if noise := entry.get("noise"):
            sizes = [f" ({key} {size})" for key, size in noise.items() if key != "kind"]
            details.append(f"{noise['kind']} noise{''.join(sizes)}")
        name = f" as {entry['name']}" if "name" in entry else ""
        name += f" for {entry['stratum']}" if "stratum" in entry else ""
        extras = f", with {', '.join(details)}" if details else ""
        yield f"{entry['model']} against {entry['data']}{name}{extras}"


def chosen_loss(model: Described) -> list[str]:
    """Return a line on the loss, if the config left it to the data."""
    return [f"{model['loss']}, as {model['why_loss']}"] if "why_loss" in model else []


def bounds(given: dict[str, Any]) -> str:
    return f"[{', '.join(x if isinstance(x, str) else f'{x:g}' for x in given['bounds'])}]"


def own_parameters(model: Described) -> dict[str, dict[str, Any]]:
    """Without the weekday factors that are estimated, which their entry names."""
    listed = model["parameters"].items()
    return {n: given for n, given in listed if not (n.startswith("weekday[") and "bounds" in given)}


def fixed(name: str, given: dict[str, Any]) -> str:
    return f"{name} = {number(given['value'], 8)}"


def loss_title(manifest: dict[str, Any]) -> str:
    stated = manifest["config"]["loss"] or "sse"
    titles = dict.fromkeys(model.get("loss", stated) for model in manifest["models"])
    return " or ".join(titles)
