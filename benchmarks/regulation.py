"""The predictive regulator against the best PI of a grid, at equal setpoint travel."""

import argparse
import itertools
import json
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from agc.model.regulation import Regions, RegulatorKind, Tuning
from benchmarks.frontier import ace_at, frontier
from benchmarks.hours import SYSTEMS, Outcome, run_hour, system_named, with_areas, working_hour
from benchmarks.regulation_plot import draw

SEEDS = (11, 12, 13)
"""The regulator's constants were chosen on the seeds below 10."""
TIGHTNESSES = (0.0, 0.25, 0.5, 0.75, 1.0)
DEFAULT = 0.5
GRID = {
    "gain": (0.0, 0.15, 0.4, 0.8, 1.6),
    "integral_s": (15.0, 30.0, 60.0, 120.0, 300.0, 1000.0),
    "filter_s": (0.0, 8.0, 30.0),
    "hunting_guard": (False, True),
}
_FIRST = [
    Tuning(*values)
    for values in itertools.product((0.15, 0.8), (30.0, 120.0), (8.0,), (False, True))
]
_REACH = 2.0
"""The search follows the frontier this many times beyond the regulator's least and most travel."""
_CONTENDER = 1.05
"""A tuning this close to the frontier on the first seed has its neighbours on the grid tried, and
is run on the other seeds too."""
_NO_REGIONS = Regions(assist_mw=1e9, emergency_mw=1e9)

Setting = Tuning | float


def hour(name: str, setting: Setting, seed: int) -> Outcome:
    system, scenario = working_hour(*system_named(name), seed)
    if isinstance(setting, Tuning):
        keys = {"regulator": RegulatorKind.PI, "tuning": setting, "regions": _NO_REGIONS}
        return run_hour(with_areas(system, **keys), scenario)
    return run_hour(with_areas(system, tightness=setting), scenario)


class Runner:
    """Runs hours side by side. They can be kept in a file, so that a long run can be resumed."""

    def __init__(self, pool: ProcessPoolExecutor, kept: Path | None) -> None:
        self._pool, self._kept, self._done = pool, kept, {}
        for line in kept.read_text().splitlines() if kept and kept.exists() else ():
            name, given, seed, outcome = json.loads(line)
            setting = Tuning(*given) if isinstance(given, list) else given
            self._done[name, setting, seed] = Outcome(*outcome)

    def means(self, name: str, settings: list, seeds: tuple[int, ...]) -> dict[Setting, Outcome]:
        jobs = [job for job in itertools.product([name], settings, seeds) if job not in self._done]
        futures = [self._pool.submit(hour, *job) for job in jobs]
        for (_, setting, seed), future in zip(jobs, futures, strict=True):
            outcome = self._done[name, setting, seed] = future.result()
            if self._kept:
                given = astuple(setting) if isinstance(setting, Tuning) else setting
                with self._kept.open("a") as file:
                    print(json.dumps([name, given, seed, outcome]), file=file)
        return {
            setting: Outcome(*np.mean([self._done[name, setting, s] for s in seeds], axis=0))
            for setting in settings
        }

    def best_pis(self, name: str, travels: list[float], *, whole: bool) -> dict[Setting, Outcome]:
        """The search spreads over the grid until no promising tuning has an untried neighbour."""
        tried, wanted = {}, _FIRST
        if whole:
            wanted = list(itertools.starmap(Tuning, itertools.product(*GRID.values())))
        while wanted:
            tried |= self.means(name, wanted, SEEDS[:1])
            promising = near_frontier(tried, travels)
            wanted = list({n: None for t in promising for n in neighbours(t) if n not in tried})
        return self.means(name, near_frontier(tried, travels), SEEDS)


def near_frontier(tried: dict, travels: list[float]) -> list[Tuning]:
    """Around these travels, and as far as the frontier's next corner on either side."""
    hull = frontier(outcome.point for outcome in tried.values())
    corners = [travel for travel, _ in hull]
    least = max((each for each in corners if each <= min(travels)), default=0.0)
    most = min((each for each in corners if each >= max(travels)), default=corners[-1])
    least, most = min(least, min(travels) / _REACH), max(most, max(travels) * _REACH)
    return [
        tuning
        for tuning, outcome in tried.items()
        if least <= outcome.travel_mw_per_h <= most
        and outcome.ace_rms_mw < _CONTENDER * ace_at(hull, outcome.travel_mw_per_h)
    ]


def neighbours(tuning: Tuning) -> Iterator[Tuning]:
    for key, values in GRID.items():
        place = values.index(getattr(tuning, key))
        for value in values[max(place - 1, 0) : place + 2]:
            yield replace(tuning, **{key: value})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="where to draw ACE against travel")
    parser.add_argument(
        "--keep", type=Path, help="a file of this code's results, to reuse and add to"
    )
    parser.add_argument("--whole-grid", action="store_true", help="try all 180 tunings")
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()

    print("| System | RMS ACE, MW | Travel, MW/h | PI's ACE at that travel | Ratio ", end="")
    print(
        "| Ratio at each tightness | Fuel above ideal | Wind spilled, ours and PI's | Nearest PI |"
    )
    print("|---" * 9 + "|")
    results, ratios = {}, []
    with ProcessPoolExecutor(options.processes) as pool:
        runner = Runner(pool, options.keep)
        for name in SYSTEMS:
            ours = runner.means(name, TIGHTNESSES, SEEDS)
            travels = [outcome.travel_mw_per_h for outcome in ours.values()]
            pis = runner.best_pis(name, travels, whole=options.whole_grid)
            hull, results[name] = frontier(pi.point for pi in pis.values()), (pis, ours)
            ratio = {t: o.ace_rms_mw / ace_at(hull, o.travel_mw_per_h) for t, o in ours.items()}
            ace_mw, travel, fuel_pct, spilled_pct = ours[DEFAULT]
            nearest = min(
                (tuning for tuning, pi in pis.items() if pi.point in hull),
                key=lambda tuning: abs(np.log(pis[tuning].travel_mw_per_h / travel)),
            )
            print(
                f"| {name} | {ace_mw:.3g} | {travel:.0f} | {ace_at(hull, travel):.3g} "
                f"| {ratio[DEFAULT]:.2f} | {', '.join(f'{r:.2f}' for r in ratio.values())} "
                f"| {fuel_pct:.4f}% | {spilled_pct:.1f}%, {pis[nearest].spilled_pct:.1f}% "
                f"| {astuple(nearest)} |",
                flush=True,
            )
            ratios.append(list(ratio.values()))
    print(f"\nMean ratio at tightness {TIGHTNESSES}: {np.mean(ratios, axis=0).round(3)}")
    if options.plot:
        draw(results, DEFAULT, options.plot)


if __name__ == "__main__":
    main()
