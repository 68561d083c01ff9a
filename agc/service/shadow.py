"""A shadow is a daemon that its file or `--monitor` tells to compute all and send nothing.

Alone on a broker it is the area's daemon, and takes orders like any other. Beside a real
controller it must never stand in for that one, least of all while that one restarts.
"""

from dataclasses import replace

from agc.control.snapshot import AreaSnapshot
from agc.control.status import Status

RESTART_S = 60.0
"""Having found a controller's state on the broker, a shadow allows this long for it to return."""
STATUS_OPS = ("suspend", "resume", "monitor")


def for_a_shadow(snapshot: AreaSnapshot, *, own: bool) -> AreaSnapshot:
    """A status that a real controller was ordered into does not end a shadow run.

    It is only set aside, and holds again for a real controller that takes this snapshot up. In the
    daemon's `own` store, an order that stops the setpoints is no danger, and stays in force.
    """
    if snapshot.filed_monitoring or snapshot.status is None:
        return snapshot
    if own and snapshot.status is not Status.HOLDING:
        return snapshot
    return replace(snapshot, status=None, reason=None, status_set_aside=snapshot.status)
