"""The models' equations, for LaTeX."""

from collections.abc import Iterator

from epicalib.base.errors import InputError
from epicalib.base.text import printable
from epicalib.display.generations import generations
from epicalib.display.setup import Described, model_of
from epicalib.display.symbols import formula, terms
from epicalib.expressions import Expr, Name, add, negate, parse
from epicalib.models.strata import STRATA_FUNCTIONS
from epicalib.results.manifest import Manifest

_LINE = 110  # characters of LaTeX that about fill a line of a page


def parsed(text: str) -> Expr:
    return parse(text, {"lag": 2, "date": 1, **STRATA_FUNCTIONS})


def distinct_models(manifest: Manifest) -> list[tuple[Described, Described]]:
    """Each model once, as it is solved and as it was written. Early results lack the second."""
    models = {model["model"]: model for model in manifest["models"]}
    return [(model, model_of(manifest, model, "written")) for model in models.values()]


def equations_latex(manifest: Manifest) -> str:
    lines = [r"% Needs \usepackage{amsmath}"]
    for model, written in distinct_models(manifest):
        lines.append(f"% {printable(model['model'])}")
        lines += (
            [f"% For each stratum i of {printable(model['strata'])}"] if "strata" in model else []
        )
        lines += [f"% {n} is a chain of {k} stages" for n, k in model.get("stages", {}).items()]
        try:
            rows = [row for side in _sides(model, written) for row in _rows(*side)]
            lines += [r"\begin{align}", " \\\\\n".join(rows), r"\end{align}"]
        except InputError:
            lines.append("% Its formulas are too long to set.")
        if rows := [*_derivation(model, written)]:
            lines += [r"\begin{align}", " \\\\\n".join(rows), r"\end{align}"]
    return "\n".join([*lines, ""])


def _derivation(model: Described, written: Described) -> Iterator[str]:
    if not (found := generations(model, written).derivation):
        return
    for name, value in found.state.items():
        yield f"{{{formula(Name(name))}}}^* &= {formula(value)}"
    order = ", ".join(formula(Name(name)) for name in found.compartments)
    for name, rows in (("F", found.f), ("V", found.v)) if found.f else ():
        entries = r" \\ ".join(" & ".join(map(formula, row)) for row in rows)
        yield rf"{name}_{{({order})}} &= \begin{{pmatrix}} {entries} \end{{pmatrix}}"
    if found.r0:
        yield rf"\mathcal{{R}}_0 &= {formula(found.r0)}"


def _sides(model: Described, written: Described) -> Iterator[tuple[str, Expr]]:
    flows = [(flow, parsed(flow["rate"])) for flow in (written.get("flows") or {}).values()]
    for name, whole in model["equations"].items():
        ends = (
            rate if flow["to"] == name else negate(rate)
            for flow, rate in flows
            if name in (flow["from"], flow["to"])
        )
        rate = add(ends) if flows else parsed((written.get("equations") or {}).get(name, whole))
        yield rf"\frac{{d{formula(Name(name))}}}{{dt}}", rate
    for name, text in (written.get("define") or {}).items():
        yield formula(Name(name)), parsed(text)


def _rows(left: str, right: Expr) -> list[str]:
    parts = [""]
    for term in terms(right):
        if parts[-1] and len(parts[-1] + term) > _LINE:
            parts.append("")
        parts[-1] += f" {term}"
    rows = [f"{left} &={parts[0]}", *(rf"&\quad{part}" for part in parts[1:])]
    return [*(rf"{row} \notag" for row in rows[:-1]), rows[-1]]
