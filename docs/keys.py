"""Writes keys.md from the config's schema. Run as `make docs`."""

import json
import re
from collections import defaultdict
from pathlib import Path

from epicalib.config.settings import ExperimentSettings
from epicalib.fitting.estimators import estimator_names

PAGE = Path(__file__).with_name("keys.md")
OPENING = """\
# Keys

Every key of a [config](config.md), as `epicalib schema` has it; `make docs` writes this page.
A model or dataset entry may also have the top level's `parameters`, `observe`, `initial`, `onset`,
`begins`, `inputs` and `time_unit`."""
# For each heading: the page that explains it, and the schema's definitions by their keys' prefix.
TOPICS = {
    "model": ("models.md", {"": "ModelEntry", "flows.NAME.": "FlowSettings"}),
    "dataset": ("data.md", {"": "DatasetEntry", "date.": "DateParts", "clean[].": "RollingMean"}),
    "dataset.clean": ("cleaning.md#repairs", {"": "Repairing"}),
    "dataset.simulate": ("config.md#simulated-data", {"": "Synthetic", "noise.": "SimulatedNoise"}),
    "observe": (
        "config.md#observe",
        {"": "Observation", "noise.": "ObservationNoise", "delay.": "ReportingDelay"},
    ),
    "parameters": ("config.md#parameters", {"": "Parameter", "vary.": "Vary"}),
    "strata": ("strata.md", {"": "ListedStrata"}),
    "solver": ("config.md#solver", {"": "Solver"}),
    "segmentation": ("changing-rates.md#segmentation", {"": "Segmentation"}),
    "uncertainty": ("uncertainty.md", {"": "Uncertainty"}),
    "filter": ("filters.md", {"": "Filter"}),
    "forecast": ("forecasting.md", {"": "Forecast", "backtest.": "Backtest", "hub.": "Hub"}),
    "scenarios": ("scenarios.md#scenarios", {"": "Scenarios", "changes.NAME.": "Change"}),
    "thresholds": ("questions.md#thresholds", {"NAME.": "Threshold"}),
    "control": ("control.md#optimal-control", {"": "Control"}),
    "sensitivity": ("scenarios.md#sensitivity", {"": "Sensitivity"}),
    "compare": ("results.md#rank-tests", {"": "Compare"}),
    "published": ("report.md#published-figures", {"": "Published"}),
}
HEAD = "| key | default | meaning |\n|---|---|---|"


def default(field: dict) -> str:
    value = field.get("default")
    if value in (None, "", []) or "{" in json.dumps(value):
        return ""
    return "`" + json.dumps(value).replace('"', "") + "`"


def meaning(field: dict) -> str:
    choices = [each for part in (field, *field.get("anyOf", ())) for each in part.get("enum", ())]
    text = re.sub(r"(?<!`)(\{.*?\}+|<\d+)", r"`\1`", field["description"])
    if all(re.search(rf"\b{each}\b", text) for each in choices):
        return text
    return f"{text} One of {', '.join(f'`{each}`' for each in choices)}."


def row(key: str, field: dict) -> str:
    return f"| `{key}` | {default(field)} | {meaning(field)} |"


def _listed(names: list[str], every: list[str]) -> str:
    others = [name for name in every if name not in names]
    if len(names) <= len(others):
        return ", ".join(names)
    return "all" + f" but {', '.join(others)}:" * bool(others)


def optimizer_rows(definitions: dict) -> list[str]:
    """Those that share a key and its meaning share a row."""
    users, kinds = defaultdict(lambda: defaultdict(list)), estimator_names()
    for name, kind in kinds.items():
        for key, field in definitions.get(kind.__name__, {}).get("properties", {}).items():
            users[key, meaning(field)][default(field)].append(name)
    rows = []
    for (key, text), by_default in users.items():
        if key != "name":
            parts = [
                f"{_listed(names, list(kinds))} {value}".strip()
                for value, names in by_default.items()
            ]
            rows.append(f"| `{key}` | {'; '.join(parts)} | {text} |")
    return sorted(rows)


def page() -> str:
    schema = ExperimentSettings.model_json_schema()
    top, definitions = schema["properties"], schema["$defs"]
    parts = [OPENING, "\n".join([HEAD, *(row(key, field) for key, field in top.items())])]
    for heading, (link, members) in TOPICS.items():
        rows = [
            row(prefix + key, field)
            for prefix, name in members.items()
            for key, field in definitions[name]["properties"].items()
            if key not in top or field["description"] != top[key]["description"]
        ]
        parts += [f"## {heading}", f"[More]({link}).", "\n".join([HEAD, *rows])]
    head = HEAD.replace("default", "optimizers, with their default")
    parts += [
        "## optimizer",
        "[More](optimizers.md).",
        "\n".join([head, *optimizer_rows(definitions)]),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
