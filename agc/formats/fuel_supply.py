"""A system file's `fuel`, whose prices feed the cost curves of the units that name them."""

from pathlib import Path
from typing import TYPE_CHECKING

from agc.errors import Findings, NoSolution
from agc.formats.fuel_toml import read_market
from agc.formats.heat_rate_toml import Heat
from agc.formats.toml_table import Table
from agc.model.curves import Curve

if TYPE_CHECKING:
    from agc.planning.mixing import Corner


class FuelSupplies:
    def __init__(self, top: Table, folder: Path, findings: Findings) -> None:
        self._is_given, self._findings = "fuel" in top, findings
        self._supplies: dict[str, list[Corner]] | None = None
        if name := top.text("fuel", ""):
            from agc.planning.fuel import plan_fuel  # Loads SciPy, which is slow to import.

            own = Findings()
            try:
                with findings.gathering():
                    self._supplies = plan_fuel(read_market(folder / name, own)).supplies
            except NoSolution as error:
                top.fault("fuel", f"{name} has no solution: {error}", "see agc fuel")
            findings.notes += own.notes

    def cost(
        self, unit: Table, heat: Heat | None, limits_mw: tuple[float, float]
    ) -> tuple[Curve | None, float | None]:
        """With the price per GJ, if there is only one."""
        if not self._is_given:
            unit.fault("fuel_from", "there is no fuel file", 'add fuel = "FILE" at the top')
        elif "heat_rate" not in unit:
            unit.fault("fuel_from", "fuel_from has no heat rate to apply to", "add heat_rate")
        if self._supplies is None or heat is None or not limits_mw[0] <= limits_mw[1]:
            return None, None
        if not (
            name := unit.reference(
                "fuel_from", self._supplies, "mix, or station with a price per GJ,"
            )
        ):
            return None, None
        from agc.planning.mixing import cost_against_mw

        supply, needed = self._supplies[name], heat.gj_per_h(limits_mw[1])
        if needed > (most := supply[-1].heat_gj_per_h) * (1 + 1e-9):
            cause = f"it needs {needed:.5g} GJ an hour at max_mw, and {name} gives {most:.5g}"
            unit.fault("fuel_from", cause, "lower max_mw, or allow more fuel")
        if supply[1].price_per_gj < 0:
            cause = f"the marginal price at {name} is negative, since contract minima bind"
            unit.fault("fuel_from", cause, "give the unit a fuel price of its own")
        price_per_gj = supply[1].price_per_gj if len(supply) == 2 else None
        if price_per_gj is not None:
            self._findings.note(f"fuel from {name} costs {price_per_gj:.4g} per GJ at the margin")
        return cost_against_mw(supply, heat.gj_per_h, *limits_mw), price_per_gj
