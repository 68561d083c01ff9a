"""A unit's `heat_rate` table, as a curve of heat input."""

from dataclasses import dataclass
from pathlib import Path

from agc.errors import Findings
from agc.formats.csv_table import CsvTable
from agc.formats.curve_toml import announce_extension, fitted, rises
from agc.formats.heat_rate_csv import HeatRates, heat_rates_of, open_heat_rates
from agc.formats.toml_table import Table
from agc.model.curves import Curve, Points

GJ_PER = {"mmbtu": 1.05505585262, "gcal": 4.1868, "gj": 1.0}
# For each unit of heat rate: the fuel unit that is a million of it, and the rate at 100% efficiency
# as tables conventionally round it.
_RATE_UNITS = {
    "btu_per_kwh": ("mmbtu", 3413.0),
    "kcal_per_kwh": ("gcal", 860.0),
    "kj_per_kwh": ("gj", 3600.0),
}


@dataclass(frozen=True)
class Heat:
    gj_per_h: Curve
    conversion_loss_mw: Curve
    implied: dict[str, str | float]


class HeatRateReader:
    def __init__(self, folder: Path, findings: Findings) -> None:
        self._folder, self._findings = folder, findings
        self._files: dict[str, CsvTable] = {}

    def read(self, unit: Table, limits_mw: tuple[float, float]) -> Heat | None:
        if "heat_rate" not in unit:
            return None
        faults = len(self._findings.faults)
        table = unit.table("heat_rate")
        table.allow("unit", "average", "incremental", "shape", "file", "row", "fit_degree")
        rates = self._rates(table, str(unit.raw("name")))
        rate_unit = self._setting(table, rates, "unit", list(_RATE_UNITS))
        shape = (
            self._setting(table, rates, "shape", ["steps", "lines"]) if rates.incremental else ""
        )
        if len(self._findings.faults) > faults or not _is_sound(table, rates, shape, rate_unit):
            return None

        points, curve = _heat_input(rates, shape)
        subject = f"heat input of {unit.raw('name')}"
        announce_extension(subject, points, limits_mw, self._findings)
        curve = fitted(table, subject, points, self._findings) or curve
        # MW times heat per kWh is thousands of heat units an hour.
        fuel_unit, perfect_rate = _RATE_UNITS[rate_unit]
        loss_mw = curve * (1 / perfect_rate) + Curve.polynomial([0, -1])
        return Heat(curve * (GJ_PER[fuel_unit] / 1000), loss_mw, rates.implied)

    def _rates(self, table: Table, name: str) -> HeatRates:
        if not (file := table.text("file", "")):
            form = "[[mw, rate], ...]"
            return HeatRates(
                table.rows("average", 2, form) or [], table.rows("incremental", 2, form) or []
            )
        if "average" in table or "incremental" in table:
            table.fault("file", "rates are given both here and in a file", "keep one")
        with self._findings.gathering():
            if file not in self._files:
                self._files[file] = open_heat_rates(self._folder / file, self._findings)
            return heat_rates_of(table.text("row", name), self._files[file])
        return HeatRates([], [], {"unit": "btu_per_kwh"})

    @staticmethod
    def _setting(table: Table, rates: HeatRates, key: str, choices: list[str]) -> str:
        if key not in table and key not in rates.implied:
            table.missing(key, "add " + " or ".join(f'{key} = "{choice}"' for choice in choices))
        return table.choice(key, choices, str(rates.implied.get(key, choices[0])))


def _is_sound(table: Table, rates: HeatRates, shape: str, rate_unit: str) -> bool:
    average, incremental, perfect_rate = rates.average, rates.incremental, _RATE_UNITS[rate_unit][1]
    if not incremental and len(average) < 2:
        cause, remedy = "there are too few rates", "give two averages, or one and incrementals"
    elif incremental and len(average) != 1:
        cause, remedy = "incrementals need exactly one average", "give that at the lowest output"
    elif shape == "lines" and len(incremental) < 2:
        cause, remedy = "one incremental makes no line", "give two or more"
    elif not rises(incremental if shape == "lines" else [*average, *incremental]):
        cause, remedy = (
            "the points do not rise in MW",
            "list the lowest MW first; a step has its upper MW",
        )
    elif any(mw <= 0 for mw, _ in average):
        cause, remedy = "an average is at 0 MW or less", "give averages only where there is output"
    elif (best := min(rate for _, rate in average)) < perfect_rate * 0.999:
        cause, remedy = (
            f"an average of {best:g} {rate_unit} is over 100% efficient",
            "check the unit",
        )
    else:
        return True
    table.fault(None, cause, remedy)
    return False


def _heat_input(rates: HeatRates, shape: str) -> tuple[Points, Curve]:
    """MW times heat rate, at the given outputs and as a curve."""
    points = [(mw, mw * rate) for mw, rate in rates.average]
    if shape == "lines":
        curve = Curve.with_incremental(rates.incremental, points[0])
        return [(mw, curve(mw)) for mw, _ in rates.incremental], curve
    for mw, rate in rates.incremental:
        points.append((mw, points[-1][1] + rate * (mw - points[-1][0])))
    return points, Curve.through(points)
