"""The other daemons of one area, as heard on the broker."""

import math
from collections.abc import Callable

from agc.wire.succession import Presence, Role

SILENCE_S = 4.0
"""A daemon that has not been heard for this long is gone."""
_MOST_PEERS = 20
_MOST_UNECHOED = 2000


class Peers:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._heard: dict[str, tuple[Presence, float]] = {}
        self._own_states: dict[int, None] = {}
        self._stranger_s = -math.inf
        self._controllers: set[str] = set()
        self.highest_term = self.highest_epoch = 0

    def hear(self, presence: Presence) -> bool:
        """Returns whether the daemon is new, or has a new role."""
        known = self.present()
        self._heard = {name: self._heard[name] for name in known}
        if presence.shadow or presence.role is Role.MONITOR:
            self._controllers.discard(presence.daemon)
        elif presence.role is not Role.STOPPED and len(self._controllers) < _MOST_PEERS:
            self._controllers.add(presence.daemon)
        if presence.role is Role.STOPPED:
            self._heard.pop(presence.daemon, None)
            self._stranger_s = -math.inf
            return False
        if presence.daemon in known or len(known) < _MOST_PEERS:
            self._heard[presence.daemon] = presence, self._clock()
            self.highest_term = max(self.highest_term, presence.term)
        before = known.get(presence.daemon)
        return presence.daemon in self._heard and not (before and before.role is presence.role)

    @property
    def has_heard_a_controller(self) -> bool:
        """One that is no shadow, whether or not it still runs."""
        return bool(self._controllers)

    def excuse(self) -> None:
        """Silence says nothing while this daemon cannot hear."""
        self._heard = {name: (each, self._clock()) for name, each in self.present().items()}

    def present(self) -> dict[str, Presence]:
        since_s = self._clock() - SILENCE_S
        return {name: each for name, (each, at_s) in self._heard.items() if at_s > since_s}

    def in_role(self, *roles: Role) -> list[Presence]:
        return [each for each in self.present().values() if each.role in roles]

    def note_own_state(self, payload: bytes) -> None:
        self._own_states.pop(hash(payload), None)
        self._own_states[hash(payload)] = None
        if len(self._own_states) > _MOST_UNECHOED:
            del self._own_states[next(iter(self._own_states))]

    def is_own_state(self, payload: bytes) -> bool:
        return hash(payload) in self._own_states

    def note_stranger(self) -> None:
        """A state that is not ours has come, from any program."""
        self._stranger_s = self._clock()

    def has_stranger(self, within_s: float) -> bool:
        return self._clock() - self._stranger_s < within_s
