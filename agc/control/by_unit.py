"""A figure for each of an area's units, as an array and by name."""

import math
from collections.abc import ItemsView, Iterator, Mapping, Sequence, ValuesView
from functools import cached_property
from itertools import compress, repeat

import numpy as np

from agc.model.arrays import Floats


class ByUnit(Mapping[str, float]):
    """A unit whose figure is NaN is left out. Most are never read, so the dict is made late."""

    def __init__(self, names: Sequence[str], array: Floats) -> None:
        self.names, self.array = names, array

    @cached_property
    def as_dict(self) -> dict[str, float]:
        pairs = zip(self.names, self.array.tolist(), strict=True)
        whole = len(self) == len(self.array)
        return dict(pairs if whole else compress(pairs, (~np.isnan(self.array)).tolist()))

    def __getitem__(self, name: str) -> float:
        return self.as_dict[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.as_dict)

    def __len__(self) -> int:
        return len(self.array) - int(np.count_nonzero(np.isnan(self.array)))

    def __repr__(self) -> str:
        return repr(self.as_dict)

    def items(self) -> ItemsView[str, float]:
        return self.as_dict.items()

    def values(self) -> ValuesView[float]:
        return self.as_dict.values()


def as_array(figures: Mapping[str, float], names: Sequence[str]) -> Floats:
    """In the order of `names`, with NaN for a name that has no figure."""
    if isinstance(figures, ByUnit) and figures.names == names:
        return figures.array
    return np.fromiter(map(figures.get, names, repeat(math.nan)), float, len(names))


def as_dict(figures: Mapping[str, float]) -> dict[str, float]:
    return figures.as_dict if isinstance(figures, ByUnit) else dict(figures)
