"""An import from end to end: read, translate, try the result, and only then write it."""

import os
import tempfile
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from epicalib.base.errors import InputError
from epicalib.config.reading import read_config
from epicalib.config.studies import calibrations_for, read_models
from epicalib.experiment.runner import load
from epicalib.importing.constants import Constants
from epicalib.importing.events import order_notes, switches
from epicalib.importing.sources import Source, petab_sources, read_source
from epicalib.importing.study import Study
from epicalib.importing.texts import Names, Texts


class Imported(NamedTuple):
    files: list[Path]  # the config first
    notes: list[str]
    has_data: bool


def import_file(file: Path, out: Path, at_nominal: bool = False) -> Imported:
    """`at_nominal` fixes a PEtab problem's parameters at their nominal values."""
    source = read_source(file)
    names = Names(out.name, f"{out.stem}.model.yaml", f"{out.stem}.csv")
    if out.suffix not in (".yaml", ".yml"):
        raise InputError(f"names the config. End it in .yaml, as {out.stem}.yaml.", ("--out",))
    for name in names[: 2 if source.is_xml else 3]:
        if os.path.lexists(path := out.with_name(name)):
            raise InputError("already exists. Move it, or choose another --out.", file=str(path))
    try:
        study = _study(source, at_nominal)
        texts = Texts(study, file.name, names)
        files = texts.files
    except RecursionError:
        raise InputError(
            "has formulas that are nested too deep. Simplify them.", (), str(file)
        ) from None
    except InputError as error:
        error.file = error.file or str(file)
        raise
    _try_out(files, study, file)
    return Imported(_write(files, out.parent), texts.notes, study.data is not None)


def _study(source: Source, at_nominal: bool) -> Study:
    sources = None if source.is_xml else petab_sources(source)
    if not (find_spec("libsbml") and find_spec("petab")):
        raise InputError(
            "needs the libraries petab and python-libsbml to be imported. Install epicalib with "
            "its extra: pip install '.[petab]'."
        )
    from epicalib.importing.sbml import system_of
    from epicalib.importing.sbml_checks import checked_document

    model = sources.model if sources else source
    document = checked_document(model)
    system = system_of(document, model.file)
    if sources is None:
        constants = Constants(system, {}, {})
        system.rules |= switches(system, constants)
        return Study(system, notes=order_notes(constants.compared))
    from epicalib.importing.problem import study_of
    from epicalib.importing.tables import read_tables

    return study_of(system, read_tables(sources, document), at_nominal)


def _try_out(files: Mapping[str, str], study: Study, file: Path) -> None:
    """The config must load, and see exactly the measurements that the problem has."""
    with tempfile.TemporaryDirectory() as folder:
        config = _write(files, Path(folder))[0]
        try:
            if study.data is None:
                _simulation_of(config)
                return
            (cell,) = load(config).cells
        except InputError as error:
            error.file = error.line = None
            raise InputError(f"gives a config that cannot run. {error}", file=str(file)) from None
    every = (series for _, own in study.data.columns.values() for series in own.values())
    read = cell.problem.observed[~np.isnan(cell.problem.observed)]
    if sorted(read) != sorted(value for series in every for value in series.values.values()):
        raise InputError(
            "has measurements that would not be read back as they are. Give its conditions and "
            "observables other names.",
            file=str(file),
        )


def _simulation_of(path: Path) -> None:
    config = read_config(path)
    calibrations_for(config, read_models(config), 0, needs_observe=False)


def _write(files: Mapping[str, str], folder: Path) -> list[Path]:
    """All or none."""
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            with (folder / name).open("x", encoding="utf-8") as stream:
                written.append(folder / name)
                stream.write(text)
    except OSError as error:
        for path in written:
            path.unlink()
        raise InputError(
            f"cannot be written: {error.strerror}. Choose another --out.",
            file=str(error.filename or folder),
        ) from None
    return written
