"""A lattice's sites and bonds."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

from cirq_tud._util import files, limits
from cirq_tud.errors import TudError, choose, whole_number

# Each shape, and the keys that give its size.
_SHAPES = {
    "chain": ("sites",),
    "ring": ("sites",),
    "ladder": ("rungs",),
    "square": ("rows", "columns"),
}
_LEGS = 2


@dataclasses.dataclass(frozen=True)
class Lattice:
    """Sites numbered row by row. A chain or ring is one row, and a ladder has a row for a rung."""

    shape: str
    rows: int
    columns: int

    @classmethod
    def read(cls, given: Any, setting: Callable[[str, Any], complex]) -> Lattice:
        """The lattice of a table. `setting` gives the value of a size, which may be varied."""
        table = files.known_keys(given, ("shape", "sites", "rungs", "rows", "columns"))
        if "shape" not in table:
            raise TudError(f"needs the key shape: {', '.join(_SHAPES)}")
        shape = choose(table.pop("shape"), _SHAPES, "shape")
        if set(table) != set(_SHAPES[shape]):
            raise TudError(f"the size of a {shape} is given by {' and '.join(_SHAPES[shape])}")
        size = {key: whole_number(setting(key, value), key, 1) for key, value in table.items()}
        if shape == "ladder":
            lattice = cls(shape, size["rungs"], _LEGS)
        else:
            lattice = cls(shape, size.get("rows", 1), size.get("columns") or size["sites"])
        whole_number(lattice.sites, "the number of sites", 1, limits.MAX_QUBITS)
        return lattice

    @property
    def sites(self) -> int:
        return self.rows * self.columns

    def places(self, kind: str, distance: int) -> list[tuple[int, ...]]:
        """The sites, or the pairs that are this far apart along a row or a column."""
        sites = range(self.sites)
        across = [(a, a + distance) for a in sites if a % self.columns + distance < self.columns]
        down = [(a, a + distance * self.columns) for a in sites[: -distance * self.columns]]
        if self.shape == "ring":
            if 2 * distance >= self.sites and choose(kind, ("sites", "bonds"), "place") == "bonds":
                raise TudError(
                    f"a ring of {self.sites} would count pairs at distance {distance} twice: "
                    "list the pairs in `on`"
                )
            across = [(a, (a + distance) % self.sites) for a in sites]
        kinds: dict[str, list[Any]] = {
            "sites": [(a,) for a in sites],
            "bonds": sorted(across + down),
        }
        if self.shape == "ladder":
            kinds |= {"rungs": across, "legs": down}
        if self.shape == "square":
            kinds |= {"horizontal": across, "vertical": down}
        return kinds[choose(kind, kinds, "place")]
