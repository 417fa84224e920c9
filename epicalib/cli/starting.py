"""epicalib init"""

import os
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast, get_args

from epicalib.base.document import parse_document
from epicalib.base.errors import InputError, suggest
from epicalib.cli.console import warn
from epicalib.display.plain import paragraph
from epicalib.expressions import across
from epicalib.models import builtin_models, find_model
from epicalib.series.survey.guess import ROLES, survey_file
from epicalib.series.survey.readings import Reading
from epicalib.starter.anatomy import event_flows
from epicalib.starter.choosing import config_with, first_config
from epicalib.starter.diseases import find_disease
from epicalib.starter.draft import Draft
from epicalib.starter.outlook import outlook_config
from epicalib.starter.periods import Periods

_GROUPED_DIGITS = re.compile(r"\d{1,3}([, _']\d{3})+|\d{1,3}(\.\d{3}){2,}")


def start_config(
    file: Path,
    model: str | None,
    population: str | None,
    column: str | None,
    select: list[str],
    counts: str | None,
    settings: list[str],
    out: Path | None,
    forecast: bool,
    disease: str | None,
    generation_time: str | None,
) -> None:
    if model is not None and forecast:
        raise InputError(
            "cannot stand beside --forecast, which writes its own. Leave out --forecast, and add "
            "forecast: true to the config.",
            ("--model",),
        )
    periods = Periods(find_disease(disease, generation_time))
    out = out or Path(f"{Path(file.name.removesuffix('.gz')).stem}.yaml")
    if os.path.lexists(out):
        raise InputError("already exists. Move it, or choose another with --out.", file=str(out))
    if counts is not None and counts not in (kinds := get_args(Reading)):
        raise InputError(f"{counts} is no kind. {suggest(counts, kinds)}", ("--counts",))
    found = find_model(source := model or "sir")
    if across(*found.equations.values()):
        raise InputError(
            f"{source} mixes strata, and init writes no strata. Start with a plain model such as "
            "sir, and then add strata: groups and a matrix, as in docs/strata.md.",
            ("--model",),
        )
    if source not in builtin_models():
        source = _seen_from(out, Path(source).expanduser())
    roles = ROLES if model is None else ROLES[: bool(event_flows(found, "death"))]
    with _in_terms_of_flags():
        given = _dataset_keys(population, select, settings)
        survey = survey_file(file, given, column, cast(Reading | None, counts), roles, forecast)
        path = _seen_from(out, file)
        if forecast:
            text, assumed = outlook_config(survey, path, periods, forecasts=True)
        elif model is None:
            text, assumed = first_config(survey, path, periods)
        else:
            text, assumed = config_with(Draft(survey, found, source, path, periods))
    try:
        with out.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(
            f"cannot be written: {error.strerror}. Choose another with --out.", file=str(out)
        ) from None
    print(paragraph(f"Wrote {out}. Check these guesses about {file.name}:"))
    for topic, said in (survey.findings | assumed).items():
        print(paragraph(f"  {topic:<12}{said}", indent=" " * 14))
    print(paragraph(f"Next: epicalib run {shlex.quote(str(out))}"), flush=True)
    warn(survey.notes)


def _seen_from(config: Path, target: Path) -> str:
    """A path that holds from the config's folder: relative, unless it was given in full."""
    folder = config.parent.resolve()
    place = target.parent.resolve() / target.name
    if target.is_absolute() and not place.is_relative_to(folder):
        return target.as_posix()
    relative = Path(os.path.relpath(place, folder)).as_posix()
    return f"./{relative}" if relative.startswith("~") else relative


def _dataset_keys(population: str | None, select: list[str], settings: list[str]) -> dict[str, Any]:
    keys = {key: _value(text) for key, text in _pairs("--set", settings, "end=2020-06-30")}
    if taken := keys.keys() & {"name", "path", "columns", "select"}:
        raise InputError(f"cannot take {min(taken)}. Use FILE, --column or --select.", ("--set",))
    choices: dict[str, list[str | None]] = {}
    for header, value in _pairs("--select", select, "country=Italy"):
        choices.setdefault(header, []).append(value or None)
    if choices:
        keys["select"] = {key: each if each[1:] else each[0] for key, each in choices.items()}
    if population is not None:
        is_grouped = _GROUPED_DIGITS.fullmatch(population)
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", population):
            raise InputError(
                f"{population} has two readings. Write digits only.", ("--population",)
            )
        keys["population"] = _value(re.sub(r"\D", "", population) if is_grouped else population)
    return keys


def _pairs(flag: str, texts: list[str], example: str) -> Iterator[tuple[str, str]]:
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{text} is not NAME=VALUE. Write it as in {example}.", (flag,))
        yield key.strip().removeprefix("dataset."), value.strip()


def _value(text: str) -> Any:
    """As YAML reads it, or else as text, so that %d/%m/%Y needs no quotes."""
    try:
        value = parse_document(f"value: {text}", "").values["value"]
    except InputError:
        return text
    return text if isinstance(value, str | None) and text[:1] not in ("'", '"') else value


@contextmanager
def _in_terms_of_flags() -> Iterator[None]:
    """The reader's remedies name config keys, and there is no config yet."""
    try:
        yield
    except InputError as error:
        if not error.file:
            error.line = None
        keys = dict(re.findall(r"dataset\.(\w+)(?:: (\w+))?", error.message))
        flags = [
            "--select HEADER=VALUE" if key == "select" else f"--set {key}={value or 'VALUE'}"
            for key, value in keys.items()
        ]
        if flags:
            error.message += f" For init, that is {' or '.join(flags)}."
        raise
