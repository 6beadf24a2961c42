"""C arguments as ctypes passes them. Nothing here reaches past the end of a caller's object."""

import ctypes
from collections.abc import Iterator
from typing import Any

from cardwire.errors import UsageError

_REFERENCE: Any = type(ctypes.byref(ctypes.c_int()))
_ADDRESSES = (ctypes._Pointer, ctypes.c_char_p, ctypes.c_wchar_p, ctypes.c_void_p)
_OBJECTS = (ctypes._SimpleCData, ctypes.Array, ctypes.Structure, ctypes.Union)
_INTEGER_CODES = frozenset("bBhHiIlLqQ")
_LONG_SIZE = 4  # in the DLL, whatever it is here
_LONG_RANGE = 1 << 32


def number(argument: object, name: str) -> int:
    """A `long` that is passed in: a plain number, or a ctypes one or a pointer to it."""
    if isinstance(argument, int):
        return int(argument)
    return int(_integer(argument, name).value)


def unsigned(value: int, name: str) -> int:
    """The 32 bits of a `long`, whether the program keeps them signed or not."""
    if not -_LONG_RANGE // 2 <= value < _LONG_RANGE:
        raise UsageError(f"{name} does not fit in 32 bits: {value}")
    return value % _LONG_RANGE


class Result:
    """A `long` that is passed out. With `optional`, a plain number may stand in its place."""

    def __init__(self, argument: object, name: str, *, optional: bool = False) -> None:
        self._target = None if optional and isinstance(argument, int) else _integer(argument, name)
        if self._target is not None and ctypes.sizeof(self._target) < _LONG_SIZE:
            raise UsageError(f"{name} is too small for a long", "Pass a c_long.")

    def set(self, value: int) -> None:
        if self._target is not None:
            as_in_c = ctypes.c_int32 if self._target._type_.islower() else ctypes.c_uint32
            self._target.value = as_in_c(value).value


class Buffer:
    """An `unsigned char *`."""

    def __init__(self, argument: object, name: str) -> None:
        self._name = name
        self._memory = _memory(argument, name)

    def get(self, size: int) -> bytes:
        return bytes(self._first(size))

    def set(self, data: bytes) -> None:
        if self._memory.readonly:
            raise UsageError(f"{self._name} cannot be written to", "Pass a create_string_buffer.")
        self._first(len(data))[:] = data

    def offer(self, data: bytes) -> None:
        """Hand back as much as the buffer can take."""
        if not self._memory.readonly:
            self.set(data[: len(self._memory)])

    def _first(self, size: int) -> memoryview:
        if len(self._memory) < size:
            raise UsageError(f"{self._name} has {len(self._memory)} bytes but needs {size}")
        return self._memory[:size]


def _integer(argument: Any, name: str) -> Any:
    if isinstance(argument, _REFERENCE):
        kind: Any = type(argument._obj)
    else:
        kind = argument._type_ if isinstance(argument, ctypes._Pointer) else type(argument)
    kind = kind._type_ if issubclass(kind, ctypes.Array) else kind
    if getattr(kind, "_type_", None) not in _INTEGER_CODES:
        raise UsageError(
            f"{name} cannot be of the type {type(argument).__name__}",
            "Pass a c_long, byref() of one or a pointer to one.",
        )
    memory = _memory(argument, name)
    if memory.readonly or len(memory) < ctypes.sizeof(kind):
        raise UsageError(f"{name} does not point to a whole number", "Pass a c_long.")
    return kind.from_buffer(memory)


def _memory(argument: Any, name: str) -> memoryview:
    """The bytes that an argument stands for, up to the end of the object that they lie in."""
    if isinstance(argument, ctypes.c_char_p) and isinstance(argument._objects, bytes):
        return memoryview(argument._objects)
    if isinstance(argument, (_REFERENCE, *_ADDRESSES)):
        address = ctypes.cast(argument, ctypes.c_void_p).value or 0
        rests = [
            memoryview(owner).cast("B")[address - ctypes.addressof(owner) :]
            for owner in _kept_alive_by(argument)
            if 0 <= address - ctypes.addressof(owner) < ctypes.sizeof(owner)
        ]
        if not rests:
            raise UsageError(
                f"{name} points to memory of an unknown size", "Pass the object, or byref() of it."
            )
        return max(rests, key=len)
    try:
        return memoryview(argument).cast("B")
    except TypeError:
        raise UsageError(
            f"{name} cannot be of the type {type(argument).__name__}",
            "Pass bytes, a bytearray or a ctypes array.",
        ) from None


def _kept_alive_by(pointer: Any) -> Iterator[Any]:
    """The objects that ctypes holds on to for a pointer, among which is what it points to."""
    kept = [pointer._obj if isinstance(pointer, _REFERENCE) else pointer._objects]
    if isinstance(kept[0], dict):
        kept = list(kept[0].values())
    return (
        item for item in kept if isinstance(item, _OBJECTS) and not isinstance(item, _ADDRESSES)
    )
