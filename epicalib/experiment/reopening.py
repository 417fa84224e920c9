"""From a folder of results back to the experiment that gave them."""

from pathlib import Path
from typing import Any

from epicalib.base.document import Document
from epicalib.base.errors import InputError
from epicalib.config.reading import Config
from epicalib.config.settings import ExperimentSettings
from epicalib.config.studies import read_studies
from epicalib.experiment.grid import Experiment
from epicalib.experiment.provenance import manifest_of
from epicalib.results.manifest import MANIFEST, Manifest


def reopened(folder: Path, manifest: Manifest) -> Experiment:
    """Its data and model files are read again, and must be as they were for the fit.

    The config's folder is stored as it was typed, so it is looked for from each place where the
    run may have been started. A project that is moved as a whole therefore still opens.
    """
    if not (source := manifest["source"]):
        raise InputError(
            "does not say where its data are. Run its config again, which repeats no finished run.",
            file=str(folder),
        )
    stated = _without_plugins(source["config"])
    if any(model["observe"] for model in manifest["models"]):
        stated = stated | {"loss": manifest["config"]["loss"]}  # in format 1, sse unless stated
    document = Document(stated, str(folder / MANIFEST))
    settings, why = document.validate(ExperimentSettings), ""
    starts = [Path.cwd(), *folder.resolve().parents]
    for home in dict.fromkeys((start / source["folder"]).resolve() for start in starts):
        config = Config(manifest["name"], settings, document, home)
        try:
            experiment = Experiment(config, read_studies(config))
        except InputError:
            continue
        if _inputs(manifest_of(experiment)) == _inputs(manifest):
            return experiment
        why = "was fitted to other data or another model than its files now hold. Run its config "
        why += "again with --update."
    raise InputError(
        why
        or "needs the data and model files of its config, which cannot be read from here. Start "
        "where its run was started. For data from a DataFrame, use the results of epicalib.run.",
        file=str(folder),
    )


def _inputs(manifest: Manifest) -> object:
    """The reason for a loss is only words, which another release may choose otherwise."""
    return manifest["data"], [model | {"why_loss": ""} for model in manifest["models"]]


def _without_plugins(config: dict[str, Any]) -> dict[str, Any]:
    """Nothing is searched again, so their code is not needed."""
    entries = [
        {"name": "auto", "label": entry["label"] or entry["name"]} if "source" in entry else entry
        for entry in config.get("optimizer", ())
    ]
    return config | {"optimizer": entries} if entries else config
