"""Metrics as text, in pieces so small that the cycle can have its turn between them."""

import copy
from collections.abc import Iterable, Iterator

from prometheus_client import CollectorRegistry, Metric
from prometheus_client.exposition import generate_latest
from prometheus_client.registry import Collector

_SERIES_A_PIECE = 300


class _One(Collector):
    def __init__(self, family: Metric) -> None:
        self._family = family

    def collect(self) -> Iterable[Metric]:
        return [self._family]


def pieces(registry: CollectorRegistry) -> Iterator[bytes]:
    for family in registry.collect():
        for first in range(0, len(family.samples) or 1, _SERIES_A_PIECE):
            part = copy.copy(family)
            part.samples = family.samples[first : first + _SERIES_A_PIECE]
            text = generate_latest(_One(part))
            yield text.split(b"\n", 2)[2] if first else text  # HELP and TYPE come once.
