"""How a formula depends on some of its names, as far as its form shows."""

from epicalib.expressions.tree import Call, Expr, Name, names


def vanishes(expr: Expr, variables: set[str]) -> bool:
    """Whether it is plainly 0 when these variables are."""
    if not isinstance(expr, Call):
        return isinstance(expr, Name) and expr.name in variables
    parts = [vanishes(argument, variables) for argument in expr.arguments]
    return {"*": any(parts), "/": parts[0], "+": all(parts), "-": parts[0]}.get(
        expr.function, False
    )


def is_affine(expr: Expr, variables: set[str]) -> bool:
    """Whether it is a sum of these variables, each times something else, plus something else."""
    if not isinstance(expr, Call) or variables.isdisjoint(names(expr)):
        return True
    holds = [not variables.isdisjoint(names(argument)) for argument in expr.arguments]
    allowed = {"+": True, "-": True, "*": not all(holds), "/": not holds[-1], "where": not holds[0]}
    return allowed.get(expr.function, False) and all(
        is_affine(a, variables) for a in expr.arguments
    )
