"""Names and formulas as a paper writes them, in LaTeX that Matplotlib can also set."""

import math
import re
import unicodedata
from typing import NamedTuple

from epicalib.base.text import printable
from epicalib.expressions import COMPARISONS, MIX, OF, Call, Expr, Name, Number, date_in

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_GREEK = {
    name: unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.replace('mbd', 'md')}"
    )
    for name in _LETTERS.split()
}
_SPELT = {letter: name for name, letter in _GREEK.items()}
_SYMBOL = re.compile(rf"({'|'.join(_GREEK)}|[a-zA-Z{''.join(_SPELT)}])(?:_([^\W_]+)|([0-9]+))?")
_ENDS_IN_WORD, _NO_SYMBOL = re.compile(r"\\mathrm\{[^{}]*\}$"), re.compile(r"\d|\\mathrm")
_COMPARISON, _SUM, _PRODUCT, _POWER = range(4)
_RELATIONS = {"<=": r"\leq", ">=": r"\geq"}
_LONGEST_REST = 16  # letters after a symbol; a longer label is wrapped, as plain text
_OPERATORS = ("exp", "log", "sin", "cos", "tanh", "min", "max")


class Symbol(NamedTuple):
    letter: str
    subscript: str

    @property
    def latex(self) -> str:
        letter = f"\\{_SPELT[self.letter]}" if self.letter in _SPELT else self.letter
        return f"{letter}_{{{_word(self.subscript)}}}" if self.subscript else letter


R0 = Symbol("R", "0")


def symbol_of(name: str) -> Symbol | None:
    """A letter with at most one subscript, as in beta, xi1, mu_h and I0. Other names are words."""
    match = _SYMBOL.fullmatch(name)
    return match and Symbol(_GREEK.get(match[1], match[1]), match[2] or match[3] or "")


class Typeset(str):
    """A figure's label, whose part between dollars Matplotlib is to set."""


def parameter_label(name: str) -> str:
    """Return a parameter's name, or R0 or Rt, as the tables set it."""
    head, rest = re.fullmatch(r"(\w*)(.*)", name, re.S).groups()  # type: ignore[union-attr]
    symbol = {"r0": R0, "R0": R0, "Rt": Symbol("R", "t")}.get(head) or symbol_of(head)
    if not symbol or "$" in rest or len(rest) > _LONGEST_REST:
        return name
    return Typeset(f"${symbol.latex}${printable(rest)}")


def _word(text: str) -> str:
    if text.isascii() and (text.isdigit() or (len(text) == 1 and text.isalpha())):
        return text
    kind = "mathrm" if text.isascii() else "text"
    return f"\\{kind}{{" + re.sub(r"[^\w+-]", " ", text).replace("_", r"\_") + "}"


def formula(expr: Expr, context: int = _COMPARISON) -> str:
    """`context` is how tightly the surrounding operator binds."""
    match expr:
        case Name(name):
            return symbol.latex if (symbol := symbol_of(name)) else _word(date_in(name) or name)
        case Number(value):
            digits, _, exponent = f"{value:.12g}".partition("e")
            text = rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
            text = r"\pi" if value == math.pi else text
            binding = _SUM if value < 0 else _PRODUCT if exponent else context
        case Call("+", _) | Call("-", _):
            text, binding = " ".join(terms(expr)), _SUM
        case Call("*" | "/" as operator, (Call("-", (a,)), b)):
            return formula(Call("-", (Call(operator, (a, b)),)), context)
        case Call("*", (a, b)):
            left, right = formula(a, _PRODUCT), formula(b, _PRODUCT)
            joint = r" \cdot " if _ENDS_IN_WORD.search(left) or _NO_SYMBOL.match(right) else r"\,"
            text, binding = left + joint + right, _PRODUCT
        case Call("/", (a, b)):
            text, binding = rf"\frac{{{formula(a)}}}{{{formula(b)}}}", _PRODUCT
        case Call("^", (a, b)):
            text, binding = f"{{{formula(a, _POWER + 1)}}}^{{{formula(b)}}}", _POWER
        case Call(operator, (a, b)) if operator in COMPARISONS:  # Iverson's bracket, worth 1 or 0
            sign = _RELATIONS.get(operator, operator)
            return rf"\left[{formula(a, _SUM)} {sign} {formula(b, _SUM)}\right]"
        case Call(function, arguments):
            return _call(function, ", ".join(map(formula, arguments)))
    return rf"\left({text}\right)" if binding < context else text


def _call(function: str, inner: str) -> str:
    if function == "sqrt":
        return rf"\sqrt{{{inner}}}"
    if function == "floor":
        return rf"\left\lfloor {inner} \right\rfloor"
    if function == "abs":
        return rf"\left|{inner}\right|"
    if function.startswith(OF):
        return rf"\left({inner}\right)_{{{_word(function.removeprefix(OF))}}}"
    if function.startswith(MIX):
        matrix = formula(Name(function.removeprefix(MIX)))
        return rf"\sum_j {{{matrix}}}_{{ij}} \left({inner}\right)_j"
    name = f"\\{function}" if function in _OPERATORS else _word(function)
    return rf"{name}\left({inner}\right)"


def terms(expr: Expr) -> list[str]:
    """Those of a sum, each with its sign."""
    found = []
    for term in expr.arguments if isinstance(expr, Call) and expr.function == "+" else [expr]:
        if isinstance(term, Call) and term.function == "-":
            found.append(f"- {formula(term.arguments[0], _PRODUCT)}")
        else:
            found.append("+ " * bool(found) + formula(term, _PRODUCT if found else _SUM))
    return found
