"""The regions of a network, and finding them by label."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metapop.arrays import Floats, Ints
from metapop.errors import Place, unknown
from metapop.language.values import Value


@dataclass(frozen=True, eq=False)
class Regions:
    ids: tuple[str, ...]
    names: tuple[str, ...]
    # A region's population is its number plus, where it was written as an expression, its term.
    population_numbers: Floats
    population_terms: Mapping[int, Value] = field(default_factory=dict)
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # Further numeric columns. After merging, their means weighted by population.
    columns: Mapping[str, Floats] = field(default_factory=dict)
    shapes: Any = None  # An array of shapely geometries.
    points: Floats | None = None  # x and y of each region.
    geographic: bool = True  # Shapes and points are longitude and latitude, not planar.
    # After merging: the regions as they were read, and the index here that each one went to.
    parts: Regions | None = None
    part_of: Ints | None = None
    credit: str = ""

    def __len__(self) -> int:
        return len(self.ids)

    def find(self, label: str, place: Place) -> Ints | None:
        """Indices of the regions that an id, a name or a group stands for, or None if none."""
        for column in (self.ids, self.names, *self.groups.values()):
            if label in column:
                return np.flatnonzero(np.array(column) == label)
        return None

    def labels(self) -> list[str]:
        """Everything that `find` knows, for suggestions."""
        groups = [label for column in self.groups.values() for label in column]
        return list(dict.fromkeys([*self.ids, *self.names, *groups]))

    def select(self, label: str, place: Place) -> Ints:
        found = self.find(label, place)
        if found is None:
            raise unknown("region", label, self.labels(), place)
        return found
