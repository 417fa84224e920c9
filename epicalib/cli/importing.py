"""epicalib import"""

import shlex
from pathlib import Path

from epicalib.cli.console import warn
from epicalib.display.plain import paragraph
from epicalib.importing.convert import import_file


def import_config(file: Path, out: Path | None, nominal: bool) -> None:
    if out is None:
        out = Path(f"{file.stem}.yaml")
        if out.resolve() == file.resolve():
            out = Path(f"{file.stem}_imported.yaml")
    imported = import_file(file, out, nominal)
    *others, last = map(str, imported.files)
    print(paragraph(f"Wrote {', '.join(others)} and {last}."))
    command = "run" if imported.has_data else "simulate"
    print(paragraph(f"Next: epicalib {command} {shlex.quote(str(out))}"), flush=True)
    warn(imported.notes)
