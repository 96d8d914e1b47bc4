"""A mapping that cannot be changed. Unlike `types.MappingProxyType`, it can be pickled."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class FrozenTable(Mapping[Key, Value]):
    """Holds a copy of the entries. `copy` and `|` give plain dictionaries."""

    def __init__(self, entries: Mapping[Key, Value]) -> None:
        self._entries = dict(entries.items())

    def __getitem__(self, key: Key) -> Value:
        return self._entries[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __or__(self, other: Mapping[Key, Value]) -> dict[Key, Value]:
        return {**self._entries, **other}

    def __repr__(self) -> str:
        return repr(self._entries)

    def copy(self) -> dict[Key, Value]:
        return dict(self._entries)
