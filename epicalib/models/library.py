"""Models in files: the built-in ones, and users' own."""

from pathlib import Path

from epicalib.base.document import read_document
from epicalib.base.errors import InputError, suggest
from epicalib.models.build import build_model
from epicalib.models.model import Model
from epicalib.models.settings import ModelSettings


def builtin_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).with_name("builtin").glob("*.yaml"))}


def find_model(name: str, folder: Path = Path()) -> Model:
    """A built-in model, or the one in a file whose path is relative to `folder`."""
    builtin = builtin_models()
    path = builtin.get(name) or folder / Path(name).expanduser()
    if not path.is_file():
        if path.suffix:
            raise InputError(f"there is no file {path}. Give its path from the config's folder.")
        raise InputError(f"{name} is not a built-in model or a file. {suggest(name, builtin)}")
    document = read_document(path)
    with document.placing_errors():
        return build_model(document.validate(ModelSettings))
