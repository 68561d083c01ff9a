"""How many cycles and messages the daemons of a pool need to find its optimum."""

import numpy as np

from agc.api import load_system
from agc.control.aim import Standing
from agc.control.trade.book import Book
from agc.control.trade.desk import Letter
from agc.control.trade.envoy import Envoy
from agc.control.trade.outlook import Outlook
from agc.dispatch.conditions import read_conditions
from agc.dispatch.pool_dispatch import dispatch_pool
from agc.dispatch.scope import scope_of
from agc.errors import Findings
from agc.model.system import System
from agc.wire.notes import note_message
from agc.wire.topics import Topics

SIZES, SEEDS = (3, 10, 30), range(11, 16)
MOST_CYCLES = 1500
CLOSE_MW, CLOSE_COST = 0.5, 1e-4


def random_pool(count: int, seed: int) -> tuple[System, dict[str, float]]:
    """A ring with a chord for every third area; five units an area, and unlike fuel prices."""
    rng, names = np.random.default_rng([count, seed]), [f"a{n:02}" for n in range(count)]
    pairs = {frozenset((n, (n + 1) % count)) for n in range(count)}
    while len(pairs) < count + count // 3 and count > 3:
        pairs.add(frozenset(rng.choice(count, 2, replace=False).tolist()))
    ties = [
        {"name": f"t{a}-{b}", "from": names[a], "to": names[b], "limit_mw": rng.uniform(80, 300),
         "x_pu": rng.uniform(0.05, 0.2), "r_pu": 0.01}
        for a, b in sorted(map(sorted, pairs))
    ]  # fmt: skip
    units, loads_mw = [], {}
    for name in names:
        fuel, sizes_mw = rng.uniform(15, 35), rng.uniform(100, 400, 5)
        loads_mw[name] = float(sizes_mw.sum() * rng.uniform(0.45, 0.7))
        for number, mw in enumerate(sizes_mw):
            price = fuel * rng.uniform(0.7, 1.3)
            cost = {"polynomial": [0, price, price * rng.uniform(0.1, 0.3) / mw]}
            units.append(
                {
                    "name": f"{name}-{number}",
                    "area": name,
                    "min_mw": mw / 5,
                    "max_mw": mw,
                    "cost": cost,
                }
            )
    areas = [{"name": name} for name in names]
    return load_system(
        {"interchange": "economic", "area": areas, "tie": ties, "unit": units}
    ), loads_mw


def optimum(system: System, loads_mw: dict[str, float]):
    fleet = scope_of(system, None, None).fleet
    return dispatch_pool(system, fleet, loads_mw, read_conditions(fleet, Findings()))


class Negotiation:
    """The daemons' own envoys, with the plants standing still at no trade."""

    def __init__(self, system: System, loads_mw: dict[str, float]) -> None:
        self.system, self.cycle, self.messages, self.bytes = system, 0, 0, 0
        self._parties = {}
        for area, load_mw in loads_mw.items():
            outlook = Outlook(system, [area])
            fleet, ties = outlook.fleet(area), len(system.ties_of(area))
            outputs_mw = fleet.max_mw * load_mw / fleet.max_mw.sum()
            standing = Standing(
                outputs_mw,
                fleet.min_mw,
                fleet.max_mw,
                np.zeros(ties),
                np.ones(ties, dtype=bool),
                0,
                0,
            )
            outlook.update({area: standing}, None, system.cycle_s)
            self._parties[area] = (
                Envoy(system, area, Book(system, [area]), outlook),
                standing,
                outlook,
            )

    def round(self, delivered=lambda: True) -> tuple[float, float]:
        """The cost of what the areas would like, and the most by which two differ on a tie."""
        self.cycle += 1
        ts, letters, flows_mw, cost = self.cycle * self.system.cycle_s, [], {}, 0.0
        for area, (envoy, standing, outlook) in self._parties.items():
            envoy.read(ts)
            envoy.bid(standing, ts)
            cost += outlook.cost_per_h(envoy.bidder.plan.mw)
            letters += [Letter(area, *item) for item in envoy.write(standing, ts, 0).items()]
        for letter in letters:
            self.messages += 1
            self.bytes += len(note_message(letter, Topics()).payload)
            for tie, bid in letter.note.bidding.ties.items():
                flows_mw[tie] = flows_mw.get(tie, 0.0) + bid.mw
            if delivered():
                self._parties[letter.receiver][0].post(*letter)
        return cost, max(map(abs, flows_mw.values()))


def converge(count: int, seed: int, lost: float) -> Negotiation:
    """Until it has been close for ten cycles running; the count is to the first of those."""
    system, loads_mw = random_pool(count, seed)
    best = sum(area.cost_per_h for area in optimum(system, loads_mw).areas.values())
    talks, rng, close = Negotiation(system, loads_mw), np.random.default_rng(seed), 0
    while close < 10 and talks.cycle < MOST_CYCLES:
        cost, apart_mw = talks.round(lambda: rng.random() >= lost)
        close = close + 1 if apart_mw < CLOSE_MW and abs(cost / best - 1) < CLOSE_COST else 0
    talks.cycles_needed = talks.cycle - 9
    return talks


def main() -> None:
    print(
        "| Areas | Cycles, median | Worst | With 20% lost | Messages an area, each cycle "
        "| In all | Bytes each |\n" + "|---" * 7 + "|"
    )
    for count in SIZES:
        runs = [converge(count, seed, 0.0) for seed in SEEDS]
        cycles = [run.cycles_needed for run in runs]
        lossy = np.median([converge(count, seed, 0.2).cycles_needed for seed in SEEDS])
        rate = np.mean([run.messages / run.cycle / count for run in runs])
        size = np.mean([run.bytes / run.messages for run in runs])
        print(
            f"| {count} | {np.median(cycles):.0f} | {max(cycles)} | {lossy:.0f} | {rate:.1f} "
            f"| {rate * np.median(cycles):.0f} | {size:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
