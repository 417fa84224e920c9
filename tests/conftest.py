import io
import os
import textwrap
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial

import pandas as pd
import pytest

from epicalib.base.garbage import spare_the_collector
from epicalib.cli import main
from epicalib.display import chart


def pytest_configure(config):
    """Compiled kernels are kept with the checkout, apart from the user's own."""
    os.environ["EPICALIB_CACHE"] = str(config.rootpath / ".pytest_cache" / "kernels")
    spare_the_collector()


@pytest.fixture(scope="session", autouse=True)
def finished_figures():
    """Figures are drawn only as SVG, except within what this gives."""
    saved = chart.saved

    @contextmanager
    def drawing(saved):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(chart, "saved", saved)
            yield

    with drawing(lambda figure, kind: saved(figure, kind) if kind == "svg" else b""):
        yield partial(drawing, saved)


@pytest.fixture(autouse=True)
def journeys_finish_their_figures(request, finished_figures):
    with finished_figures() if request.node.get_closest_marker("journey") else nullcontext():
        yield


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def table(self):
        return pd.read_csv(io.StringIO(self.out))

    @property
    def said(self):
        """Standard error on one line, wherever it was wrapped."""
        return " ".join(self.err.split())


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file in the working folder, which is an empty one."""
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        (tmp_path / name).write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return name

    return write


@pytest.fixture
def cli(write, capsys):
    """Runs the command line in this process."""

    def cli(*arguments):
        with pytest.raises(SystemExit) as exit:
            main([str(argument) for argument in arguments])
        return Finished(exit.value.code or 0, *capsys.readouterr())

    return cli
