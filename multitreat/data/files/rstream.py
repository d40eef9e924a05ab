"""R's serialization format to a tree of plain objects.

The format has no index, so reaching a data frame means stepping over whatever was saved before it:
fitted models, environments and byte code. Those are walked and forgotten. Nothing is run.
"""

from __future__ import annotations

import codecs
import struct
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

NA_INTEGER = -(2**31)

# The numbers of R's types, from the manual "R Internals".
SYMBOL, PAIRS, LOGICAL, INTEGER, DOUBLE, COMPLEX, TEXT, LIST, RAW = 1, 2, 10, 13, 14, 15, 16, 19, 24
COMPACT, NULL = 238, 254
_ENVIRONMENT, _STRING, _EXPRESSION, _BYTECODE, _POINTER, _WEAK, _S4 = 4, 9, 20, 21, 22, 23, 25
_REFERENCE, _SHARED_USE, _SHARED_CELL = 255, 243, 244
_CHAINS = {PAIRS, 3, 5, 6, 17}  # Also closures, promises, calls and dots.
_PRIMITIVES = {7, 8}
_NAMED_ENVIRONMENTS = {247, 248, 249}
_CONSTANTS = {241, 242, 250, 251, 252, 253, NULL}
_CODE_CELLS, _CODE_CELLS_WITH_ATTRIBUTES = {PAIRS, 6}, {239, 240}
_ARRAYS = {LOGICAL: "i4", INTEGER: "i4", DOUBLE: "f8", COMPLEX: "c16", RAW: "u1"}
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15

String = tuple[bytes, str | None] | None  # Its bytes and their declared encoding; None for NA.
_Steps = Generator[Any, Any, Any]


@dataclass(eq=False)
class Node:
    """An R object: an array, a list of strings or of nodes, or a list of (name, node) pairs."""

    kind: int
    value: Any = None
    attributes: dict[str, Node] = field(default_factory=dict)


class _Binary:
    def __init__(self, raw: bytes, start: int, order: str) -> None:
        self.raw, self.at, self.order = raw, start, order
        self.unpack = struct.Struct(f"{order}i").unpack_from

    def integer(self) -> int:
        self.at += 4
        return self.unpack(self.raw, self.at - 4)[0]

    def string(self, size: int) -> bytes:
        self.at += size
        if size < 0 or self.at > len(self.raw):
            raise EOFError
        return self.raw[self.at - size : self.at]

    def array(self, dtype: str, size: int) -> np.ndarray:
        start, self.at = self.at, self.at + size * int(dtype[1:])
        if self.at > len(self.raw):
            raise EOFError
        return np.frombuffer(self.raw, self.order + dtype, size, start)


class _Ascii:
    """What ``ascii = TRUE`` writes: one value to a line."""

    def __init__(self, raw: bytes, start: int) -> None:
        self.lines = iter(raw[start:].splitlines()[1:])

    def _line(self) -> bytes:
        line = next(self.lines, None)
        if line is None:
            raise EOFError
        return line

    def integer(self) -> int:
        line = self._line()
        return NA_INTEGER if line == b"NA" else int(line)

    def string(self, size: int) -> bytes:
        escaped = b"\\\\".join(part.replace(b"\\?", b"?") for part in self._line().split(b"\\\\"))
        return codecs.decode(escaped, "unicode_escape").encode("latin-1")

    def _double(self) -> float:
        line = self._line().decode()
        return np.nan if line == "NA" else float.fromhex(line) if "x" in line else float(line)

    def array(self, dtype: str, size: int) -> np.ndarray:
        if dtype == "c16":
            return self.array("f8", 2 * size).view(dtype)
        one = {"i4": self.integer, "f8": self._double, "u1": lambda: int(self._line(), 16)}[dtype]
        return np.array([one() for _ in range(size)], dtype)


def parse(raw: bytes) -> tuple[Node, str | None]:
    """The saved object, or a workspace's pairs, and the encoding of the session that saved it."""
    start = raw.index(b"\n") + 1 if raw.startswith(b"RD") else 0
    order = {b"X": ">", b"B": "<"}.get(raw[start : start + 1])
    if order is None and raw[start : start + 1] != b"A":
        raise ValueError("it does not start as R's files do")
    source = _Binary(raw, start + 2, order) if order else _Ascii(raw, start)
    try:
        version, _, _ = (source.integer() for _ in range(3))
        if version not in (2, 3):
            raise ValueError(f"its format has version {version}")
        native = source.string(source.integer()).decode("ascii") if version == 3 else None
        return _run(_Walk(source).item()), native
    except (EOFError, struct.error):
        raise ValueError("it ends too early") from None


def _run(steps: _Steps) -> Any:
    """Recursion without Python's stack, which a formula of some hundred terms would overflow.

    A step yields the step that it would have called, and is sent that one's result.
    """
    stack, result = [steps], None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as done:
            stack.pop()
            result = done.value
    return result


class _Walk:
    def __init__(self, source: _Binary | _Ascii) -> None:
        self.source, self.integer = source, source.integer
        self.seen: list[Node] = []  # Symbols and environments are saved once, then cited.

    def item(self, flags: int | None = None) -> _Steps:
        flags = self.integer() if flags is None else flags
        node = Node(kind := flags & 255)
        if kind in _CONSTANTS:
            return node
        if kind == _REFERENCE:
            return self.seen[(flags >> 8 or self.integer()) - 1]
        if kind in _CHAINS:
            return (yield self._chain(flags))
        if kind in (SYMBOL, _ENVIRONMENT, _POINTER, _WEAK, *_NAMED_ENVIRONMENTS):
            self.seen.append(node)
        if kind == SYMBOL:
            node.value = self._string(self.integer())
        elif kind in _ARRAYS:
            node.value = self.source.array(_ARRAYS[kind], self._length())
        elif kind == TEXT:
            node.value = [self._string(self.integer()) for _ in range(self._length())]
        elif kind in (LIST, _EXPRESSION):
            node.value = yield self._items(self._length())
        elif kind == COMPACT:
            description, state, attributes = yield self._items(3)
            return Node(
                kind, (description.value[0][1].value[0].decode(), state), _named(attributes)
            )
        else:
            yield self._pass_over(kind, flags)
        if flags & _HAS_ATTRIBUTES:
            node.attributes = _named((yield self.item()))
        return node

    def _pass_over(self, kind: int, flags: int) -> _Steps:
        if kind == _ENVIRONMENT:
            self.integer()
            yield self._items(4)
        elif kind in _NAMED_ENVIRONMENTS:
            self.integer()
            yield self._items(self.integer())
        elif kind == _POINTER:
            yield self._items(2)
        elif kind == _STRING:
            self._string(flags)
        elif kind in _PRIMITIVES:
            self.source.string(self.integer())
        elif kind == _BYTECODE:
            self.integer()
            yield self._code(kind)
        elif kind not in (_WEAK, _S4):
            raise ValueError(f"it holds an object of the unknown type {kind}")

    def _length(self) -> int:
        size = self.integer()
        if size == -1:
            size = (self.integer() << 32) + self.integer() % 2**32
        if size < 0:
            raise ValueError("a vector has a negative length")
        return size

    def _string(self, flags: int) -> String:
        size = self.integer()
        if size == -1:
            return None
        declared = "utf-8" if flags & _IS_UTF8 else "latin-1" if flags & _IS_LATIN1 else None
        return self.source.string(size), declared

    def _items(self, size: int) -> _Steps:
        items = []
        for _ in range(size):
            items.append((yield self.item()))
        return items

    def _chain(self, flags: int) -> _Steps:
        node = Node(flags & 255, [])
        while flags & 255 in _CHAINS:
            if flags & _HAS_ATTRIBUTES:
                yield self.item()
            tag = (yield self.item()) if flags & _HAS_TAG else None
            name = tag.value if tag is not None and tag.kind == SYMBOL else None
            node.value.append((name, (yield self.item())))
            flags = self.integer()
        last = yield self.item(flags)
        if last.kind != NULL:
            node.value.append((None, last))
        return node

    def _code(self, kind: int) -> _Steps:
        """Byte code and the calls among its constants, which have a layout of their own."""
        if kind == _BYTECODE:
            yield self.item()
            for _ in range(self.integer()):
                yield self._code(self.integer())
        elif kind == _SHARED_USE:
            self.integer()
        elif kind == _SHARED_CELL:
            self.integer()
            yield self._code(self.integer())
        elif kind in _CODE_CELLS or kind in _CODE_CELLS_WITH_ATTRIBUTES:
            yield self._items(1 if kind in _CODE_CELLS else 2)
            yield self._code(self.integer())
            yield self._code(self.integer())
        else:
            yield self.item()


def _named(pairs: Node) -> dict[str, Node]:
    return {name[0].decode("latin-1"): node for name, node in pairs.value or () if name}
