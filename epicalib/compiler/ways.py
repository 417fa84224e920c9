"""Where ways through a function meet, each name takes the value of the way that was come by."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from epicalib.compiler.code import Array, Block, Code, Value, type_of, widest

Names = dict[str, Any]


class Way(NamedTuple):
    block: Block  # which has no last instruction yet
    names: Names


def _mapped(on_numbers: Callable[..., Value], *values: Any) -> Any:
    """A value of the same build as all of these, with `on_numbers` of theirs in each place."""
    first = values[0]
    if all(isinstance(each, Value | int | float) for each in values):
        return on_numbers(*values)
    if any(type(each) is not type(first) for each in values):
        raise TypeError("the value's type differs from way to way")
    if not isinstance(first, tuple):
        if any(each != first for each in values):
            raise TypeError("the constant differs from way to way")
        return first
    if len(set(map(len, values))) > 1:
        raise TypeError("the value's length differs from way to way")
    parts = [_mapped(on_numbers, *each) for each in zip(*values, strict=True)]
    return Array(*parts) if isinstance(first, Array) else type(first)(parts)


def _phi(code: Code, result: Value, arrivals: Iterable[tuple[Block, Any]]) -> str:
    pairs = []
    for code.block, number in arrivals:  # each number is converted on its own way
        name = "undef" if number is None else code.widened(number, result.type).name
        pairs.append(f"[{name}, %{code.block.label}]")
    return f"{result.name} = phi {result.type} {', '.join(pairs)}"


def join(code: Code, ways: Sequence[Way]) -> Names:
    """Go on where they meet. A name whose values are of different builds is lost."""
    if len(ways) < 2:
        code.block, names = ways[0] if ways else (None, {})
        return names
    meeting, names = code.new_block(), {}
    for name in dict.fromkeys(name for way in ways for name in way.names):
        given = {way.block.label: way.names[name] for way in ways if name in way.names}

        def chosen(*numbers: Any, labels: Iterable[str] = given) -> Value:
            by_label = dict(zip(labels, numbers, strict=True))
            result = code.new_value(widest(*map(type_of, numbers)))
            arrivals = ((way.block, by_label.get(way.block.label)) for way in ways)
            meeting.lines.append(_phi(code, result, arrivals))
            return result

        first, *others = given.values()
        if len(given) == len(ways) and all(each is first for each in others):
            names[name] = first
            continue
        try:
            names[name] = _mapped(chosen, first, *others)
        except (TypeError, ValueError):
            continue
    for way in ways:
        way.block.lines.append(f"br label %{meeting.label}")
    code.block = meeting
    return names


class Head:
    """The start of a loop. The names that change within it must keep their types."""

    def __init__(self, code: Code, names: Names, changing: Iterable[str]) -> None:
        assert code.block
        self._code, self._entry, self._before = code, code.block, names
        self._carried = {
            name: _mapped(lambda number: code.new_value(type_of(number)), names[name])
            for name in changing
            if name in names
        }
        self._block = code.block = code.new_block()
        self.names = names | self._carried

    def close(self, again: Way | None) -> None:
        """`again` is the way back, if there is one."""
        ways = [Way(self._entry, self._before), *([again] if again else [])]

        def carry(result: Value, *numbers: Any) -> Value:
            arrivals = zip((way.block for way in ways), numbers, strict=True)
            self._block.lines.insert(0, _phi(self._code, result, arrivals))
            return result

        for name, carried in self._carried.items():
            try:
                _mapped(carry, carried, *(way.names[name] for way in ways))
            except (TypeError, KeyError) as error:
                raise TypeError(f"{name} changes its type within a loop") from error
        for way in ways:
            way.block.lines.append(f"br label %{self._block.label}")
