import math

import numpy as np
import pytest

from agc.errors import InputError

HEAD = '[[unit]]\nname = "u"\nmin_mw = 50\nmax_mw = 150\nramp_mw_per_min = 5\n'
BTU = 'heat_rate.unit = "btu_per_kwh"\nfuel_price_per_mmbtu = 2\n'
AVERAGES = "heat_rate.average = [[50, 12000], [100, 10500], [150, 10400]]\n"
FIRST = "heat_rate.average = [[50, 12000]]\n"
CSV = "unit,mw,average,incremental\nu,50,12000,\nother,1,2,3\nu,100,,9000\nu,150,,10200\n"
FROM_CSV = BTU + 'heat_rate.file = "rates.csv"\nheat_rate.shape = "steps"\n'


@pytest.fixture
def unit_from(system_from):
    return lambda text, top="": system_from(top + HEAD + text).units[0]


def costs(unit):
    return [unit.cost(mw) for mw in (50, 100, 150)]


@pytest.mark.parametrize(
    "text",
    [
        BTU + AVERAGES,
        BTU
        + FIRST
        + 'heat_rate.incremental = [[100, 9000], [150, 10200]]\nheat_rate.shape = "steps"',
        BTU
        + FIRST
        + 'heat_rate.incremental = [[50, 8400], [150, 10800]]\nheat_rate.shape = "lines"',
        BTU + AVERAGES + "heat_rate.fit_degree = 2",
        FROM_CSV,
        "cost.incremental_points = [[50, 16.8], [100, 19.2], [150, 21.6]]\n"
        "cost.at_first_point = 1200",
    ],
)
def test_every_way_of_giving_the_same_unit(unit_from, write, text):
    write(CSV, "rates.csv")
    assert costs(unit_from(text)) == pytest.approx([1200, 2100, 3120])


@pytest.mark.parametrize(
    ("rate_unit", "per_btu", "price"),
    [
        ("kcal_per_kwh", 0.251996, "gcal = 7.93664"),
        ("kj_per_kwh", 1.055056, "gj = 1.895634"),
        ("kj_per_kwh", 1.055056, "mmbtu = 2"),
    ],
)
def test_units_of_heat(unit_from, rate_unit, per_btu, price):
    rates = [[mw, rate * per_btu] for mw, rate in ((50, 12000), (100, 10500), (150, 10400))]
    unit = unit_from(
        f'heat_rate = {{unit = "{rate_unit}", average = {rates}}}\nfuel_price_per_{price}'
    )
    assert costs(unit) == pytest.approx([1200, 2100, 3120], rel=1e-5)
    assert unit.conversion_loss(100) == pytest.approx(100 * (10500 - 3413) / 3413, rel=1e-3)


def test_conversion_loss_is_grosss(unit_from):
    assert unit_from(BTU + AVERAGES).conversion_loss(50) == pytest.approx(
        50 * (12000 - 3413) / 3413
    )


def test_o_and_m_valve_loops_and_emission_add_to_the_fuel(unit_from):
    extras = "om_pct_of_fuel = 10\nom_per_mwh = 3\nemission_kg_per_mmbtu = 90\n"
    extras += "valve_points = {amplitude_per_h = 40, rad_per_mw = 0.08}"
    unit = unit_from(BTU + AVERAGES + extras, top="emission_price_per_t = 20\n")
    assert unit.emission(100) == pytest.approx(1050 * 0.09)
    assert unit.cost(100) == pytest.approx(2100 * 1.1 + 300 + 20 * 94.5 + 40 * abs(math.sin(4)))


def test_a_fit_reports_its_error(system_from):
    system = system_from(
        HEAD + "cost = {points = [[50, 900], [100, 2100], [150, 3000]], fit_degree = 1}"
    )
    assert costs(system.units[0]) == pytest.approx([950, 2000, 3050])
    assert f"{np.sqrt(5000) / 20:.2g}% RMS and 5% at worst" in system.notes[0]


def test_a_csv_from_a_european_spreadsheet(unit_from, write):
    text = (
        "Heat-rate test\r\nMW;Average;Incremental\r\n50,0;12.000;\r\n100;;9.000\r\n150;;10.200\r\n"
    )
    write(text.encode("utf-16"), "rates.csv")
    assert costs(unit_from(FROM_CSV)) == pytest.approx([1200, 2100, 3120])


@pytest.mark.parametrize(
    ("text", "csv", "words"),
    [
        (AVERAGES + "fuel_price_per_gj = 2", CSV, "unit is missing"),
        (BTU + FIRST, CSV, "too few rates"),
        (BTU + FIRST + "heat_rate.incremental = [[100, 9000]]", CSV, "shape is missing"),
        (BTU + "heat_rate.average = [[50, 12], [100, 10.5]]", CSV, "over 100% efficient"),
        (BTU + "heat_rate.average = [[100, 9000], [50, 9500]]", CSV, "do not rise"),
        (BTU + AVERAGES + "heat_rate.fit_degree = 3", CSV, "at most 2"),
        (FROM_CSV, CSV.replace("9000", "lots"), 'rates.csv:4: "lots" is not a number'),
        (FROM_CSV, CSV.replace("\nu,", "\nv,"), 'no row is for "u"'),
        (FROM_CSV, CSV.replace("incremental", "incremntal"), 'did you mean "incremental"'),
        (FROM_CSV.replace("rates.csv", "gone.csv"), CSV, "gone.csv: cannot be read"),
    ],
)
def test_one_mistake_in_a_heat_rate_is_one_fault(unit_from, write, text, csv, words):
    write(csv, "rates.csv")
    with pytest.raises(InputError, match=words) as raised:
        unit_from(text)
    assert len(raised.value.faults) == 1
