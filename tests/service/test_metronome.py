import pytest

from agc.service.logs import Throttle
from agc.service.metronome import beats


class VirtualTime:
    """Every sleep runs 10 ms over, as real ones do."""

    def __init__(self):
        self.now_s = 0.0

    def __call__(self):
        return self.now_s

    async def sleep(self, seconds):
        self.now_s += seconds + 0.01


async def run(work_s):
    time, seen = VirtualTime(), []
    metronome = beats(2.0, time, time.sleep)
    for seconds in work_s:
        missed = await anext(metronome)
        seen.append((round(time.now_s, 1), missed))
        time.now_s += seconds
    return seen


async def test_a_day_of_cycles_does_not_drift():
    assert await run([0.3] * 43_200) == [(2.0 * n, 0) for n in range(43_200)]


@pytest.mark.parametrize(
    ("work_s", "then"),
    [(2.4, [(2.4, 0), (4, 0)]), (3.2, [(4, 1), (6, 0)]), (60.5, [(60.5, 29), (62, 0)])],
)
async def test_an_overrun_is_counted_and_never_made_up(work_s, then):
    assert await run([work_s, 0, 0]) == [(0, 0), *then]


def test_each_kind_of_log_line_is_throttled_apart():
    time = VirtualTime()
    throttle = Throttle(60, time)
    assert [throttle.allows(kind) for kind in "aab"] == [True, False, True]
    time.now_s = 61
    assert throttle.allows("a")
