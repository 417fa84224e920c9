"""The command under other people's settings, streams and systems."""

import os
import signal
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import epicalib
from epicalib.cli.console import progress_bar
from epicalib.cli.process import sigterm_as_ctrl_c
from tests.support import FLU, FLU_YAML

needs_a_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="has no /dev/full")


def test_the_version(cli):
    assert cli("--version").out == f"epicalib {version('epicalib')}\n"


@needs_a_full_device
@pytest.mark.parametrize("command", ["--help", "--version"])
def test_a_full_standard_output_is_worded(start, command):
    with Path("/dev/full").open("wb") as full:
        process = start(command, stdout=full)
    (said,) = process.communicate()[1].splitlines()
    assert said.startswith("standard output: cannot be written (No space left on device).")
    assert process.returncode == 1


def test_the_work_goes_on_when_nobody_reads_the_output(start, write):
    reader, writer = os.pipe()
    os.close(reader)
    configs = write("a.yaml", FLU_YAML), write("b.yaml", FLU_YAML)
    process = start("run", *configs, stdout=writer, stderr=writer)
    os.close(writer)
    assert process.wait() == 1
    assert epicalib.read_results("results/b").manifest["complete"]


def test_messages_stay_out_of_the_output_when_standard_error_is_closed(cli, monkeypatch):
    with monkeypatch.context() as closed:
        closed.setattr(sys, "stderr", None)
        done = cli("check", "nothing.yaml")
    assert (done.code, done.out) == (2, "")


def test_a_second_sigterm_does_not_cut_the_clearing_up_short(monkeypatch):
    monkeypatch.setattr("epicalib.cli.process._ECHO_SECONDS", 600)
    before, interrupts = signal.getsignal(signal.SIGTERM), 0
    with sigterm_as_ctrl_c():
        for _ in range(2):
            try:
                signal.raise_signal(signal.SIGTERM)
            except KeyboardInterrupt:
                interrupts += 1
    signal.signal(signal.SIGTERM, before)
    assert interrupts == 1


def test_progress_that_was_shown_reaches_its_total(capsys):
    with progress_bar("a") as progress:
        for stage, steps in {"runs": (0, 9), "curves": (0, 9), "intervals": (0, 4, 9)}.items():
            for done in steps:
                progress(stage, done, 9)
    lines = ["0 of 9 runs", "9 of 9 runs", "4 of 9 intervals", "9 of 9 intervals"]
    assert capsys.readouterr().err.splitlines() == [f"a: {line}" for line in lines]


@pytest.mark.parametrize("name", ["con", "NUL", "aux.2", "Com1", "lpt9 .x"])
def test_a_name_that_windows_reserves(monkeypatch, name):
    if sys.platform != "win32":
        assert f"no folder called {name!r}" in epicalib.load(FLU | {"name": name}).warnings[0]
    with monkeypatch.context() as windows, pytest.raises(epicalib.InputError, match="name: Wind"):
        windows.setattr(sys, "platform", "win32")
        epicalib.load(FLU | {"name": name})


@pytest.mark.skipif(sys.platform == "win32", reason="can have no such files")
def test_a_name_that_comes_from_the_file(write):
    stems = ["prn", "why?", "control", "com10", "a.con"]
    warned = [bool(epicalib.load(write(f"{stem}.yaml", FLU_YAML)).warnings) for stem in stems]
    assert warned == [True, True, False, False, False]
