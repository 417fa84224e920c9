"""Thrift's compact protocol, in which a Parquet file states where its columns and pages lie."""

from io import BytesIO
from typing import Any

TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT = range(1, 13)
_WIDTHS = {TRUE: 0, FALSE: 0, BYTE: 1, DOUBLE: 8}


class Struct(dict[int, Any]):
    """The values of a struct by field number. `kinds` holds their types, in a list its items'."""

    def __init__(self) -> None:
        self.kinds: dict[int, int] = {}

    def changed(self, values: dict[int, Any]) -> "Struct":
        """Return a copy with these values replaced, and without the fields that are given None."""
        other = Struct()
        other.update({key: value for key, value in (self | values).items() if value is not None})
        other.kinds = self.kinds
        return other


def read_struct(stream: BytesIO) -> Struct:
    """Read the struct that begins at the stream's position."""
    struct, number = Struct(), 0
    while head := stream.read(1)[0]:
        number = number + (head >> 4) if head >> 4 else _read(stream, I16)
        if (kind := head & 15) in (LIST, SET):
            size, kind = divmod(stream.read(1)[0], 16)
            size = _read_varint(stream) if size == 15 else size
            own = BYTE if kind in (TRUE, FALSE) else kind  # a list gives each truth value a byte
            struct[number] = [_read(stream, own) for _ in range(size)]
        else:
            struct[number] = _read(stream, kind)
        struct.kinds[number] = kind
    return struct


def _read(stream: BytesIO, kind: int) -> Any:
    if kind in (I16, I32, I64):
        zigzag = _read_varint(stream)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind == STRUCT:
        return read_struct(stream)
    size = _read_varint(stream) if kind == BINARY else _WIDTHS[kind]
    if len(value := stream.read(size)) < size:
        raise EOFError
    return value


def _read_varint(stream: BytesIO) -> int:
    value = 0
    for shift in range(0, 70, 7):
        value |= ((byte := stream.read(1)[0]) & 127) << shift
        if byte < 128:
            break
    return value


def written(value: Any, kind: int = STRUCT) -> bytes:
    """Return the bytes of a struct, or of a value of another type."""
    if isinstance(value, list):
        items = b"".join(written(item, kind) for item in value)
        return bytes([0xF0 | kind]) + _varint(len(value)) + items
    if kind == STRUCT:
        fields = (
            bytes([LIST if isinstance(own, list) else value.kinds[number]])
            + written(number, I16)
            + written(own, value.kinds[number])
            for number, own in value.items()
        )
        return b"".join(fields) + b"\0"
    if isinstance(value, int):
        return _varint((value << 1) ^ (value >> 63))
    return _varint(len(value)) + value if kind == BINARY else value


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
