"""The tutorial, followed as written: its files are saved, its commands run, its output compared."""

import re
import shlex
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"
NUMBER = re.compile(r"-?\d+\.?\d*")


def words(line, number=float):
    return [number(word) if NUMBER.fullmatch(word) else word for word in line.split()]


def about(word):
    return pytest.approx(float(word), rel=0.01)


def test_the_tutorial(cli, write):
    blocks = re.findall(r"([^\n]*)\n\n```(\w+)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    commands = []
    for lead, language, text in blocks:
        if language == "console":
            for step in text.split("$ epicalib ")[1:]:
                command, *shown = step.splitlines()
                commands.append(command.split()[0])
                finished = cli(*shlex.split(command))
                assert finished.code == 0, finished.err
                printed = [words(line) for line in finished.out.splitlines()]
                for line in set(shown) - {"..."}:
                    assert words(line, about) in printed, finished.out
        elif saved := re.search(r" as `(.+)`:$", lead):
            write(saved[1], text)
        else:
            (quoted,) = re.findall(r"`(\w+\.yaml)`", lead)
            assert text in Path(quoted).read_text("utf-8")
    assert commands == ["init", "run", "report", "check", "run"]
