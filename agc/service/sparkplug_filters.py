"""Chooses the topic filters that bring an edge node's messages.

One filter, `.../NODE/#`, should bring both a node's own messages and those of its devices. That is
the best case, because some brokers, the embedded one included, keep order only within a filter and
would shuffle a burst beyond repair. But not every broker lets `x/#` match `x`.

The host finds out on each connection. Its own request for a rebirth goes to a topic of the node
itself, and so comes back only if the filter matches. If it does not come back, a second filter is
added for each node. Should that prove needless, messages come twice, and the reorder buffer drops
the copies.
"""

from collections.abc import Iterable

NAMESPACE = "spBv1.0"
_ECHO_TIMEOUT_S = 1.0


def topic_of(device: str, kind: str) -> str:
    """`device` is GROUP/NODE or GROUP/NODE/DEVICE."""
    group, _, rest = device.partition("/")
    return f"{NAMESPACE}/{group}/{kind}/{rest}"


class NodeFilters:
    def __init__(self) -> None:
        self._needs_second_filter = False
        self._has_matched = False
        self._asked_s: float | None = None

    def filters(self, nodes: Iterable[str]) -> list[str]:
        own = [topic_of(name, "+") for name in nodes]
        with_devices = [f"{each}/#" for each in own]
        return [*with_devices, *own] if self._needs_second_filter else with_devices

    def note_new_connection(self) -> None:
        """It may be to another broker. A second filter that was needed once is kept."""
        self._has_matched = False
        self._asked_s = None

    def note_request(self, now_s: float) -> None:
        if self._asked_s is None:
            self._asked_s = now_s

    def note_node_message(self) -> None:
        """Something has come on a topic of a node itself, and not of one of its devices."""
        self._has_matched = True

    def review(self, now_s: float) -> bool:
        """Returns true, once, when the second filters turn out to be needed."""
        if self._needs_second_filter or self._has_matched or self._asked_s is None:
            return False
        self._needs_second_filter = now_s - self._asked_s > _ECHO_TIMEOUT_S
        return self._needs_second_filter
