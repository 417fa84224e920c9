"""The guides, followed as written: files are saved, commands run, and their output compared."""

import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
PAGES = [DOCS / "tutorial.md", *sorted(DOCS.glob("guides/*.md"))]
NUMBER = re.compile(r"(-?\d[\d,]*(?:\.\d+)?(?:e-?\d+)?)")


def words(line, number=float):
    parts = NUMBER.split(" ".join(line.split()))
    return [number(p.replace(",", "")) if at % 2 else p for at, p in enumerate(parts)]


def roughly(line, is_sampled):
    """Samples and intervals rest on draws, which differ between processors."""
    share = 0.2 if is_sampled or re.search(r"(\(|interval )[\d.,]+ to\b", line) else 0.01
    return words(line, lambda word: pytest.approx(float(word), rel=share))


@pytest.mark.journey
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_guide(cli, write, page):
    text = page.read_text("utf-8")
    blocks = re.findall(r"([^\n]*)\n\n```(\w+)\n(.*?)```(?=\n)", text, re.DOTALL)
    assert 2 * len(blocks) == text.count("```")
    for lead, language, block in blocks:
        if language == "console":
            for step in block.split("$ epicalib ")[1:]:
                command, *shown = step.splitlines()
                finished = cli(*shlex.split(command), *["--jobs", 1] * command.startswith("run"))
                assert finished.code == 0, finished.err
                printed = [words(line) for line in finished.out.splitlines()[:200]]
                for line in set(shown) - {"..."}:
                    assert roughly(line, "mcmc" in text) in printed, finished.out
        elif language == "python":
            exec(block, {})
        elif saved := re.search(r" as `([^`]+)`:$", lead):
            write(saved[1], block)
        elif added := re.search(r" to the end of `([^`]+)`:$", lead):
            write(added[1], Path(added[1]).read_text("utf-8") + block)
        else:
            (quoted,) = re.findall(r"`(\w+\.yaml)`", lead)
            assert block in Path(quoted).read_text("utf-8")
    assert list(Path("results").glob("*/runs.csv"))
