"""Every kind of file that we read: spoilt at random, and saved as people save them."""

import json
import random
import re

import pytest

from agc.errors import Findings, InputError
from agc.formats.forecast_csv import read_forecast
from agc.formats.load import EXAMPLES, load_system
from agc.store.image import system_fingerprint
from simulator.scenario_file import load_scenario
from tests.support.processes import call
from tests.support.systems import ONE_AREA

TOKENS = ["", "\n", "9" * 30, "2020-02-30", "1e400", "1e-400", "nan", "inf", "true", "...", "-1"]
TOKENS += ["{}", "[]", *"0\"'[],;=xé%("]
SAMPLES = {
    "system.toml": (EXAMPLES / "three-area.toml").read_text(),
    "curves.toml": (EXAMPLES / "thermal.toml").read_text(),
    "water.toml": (EXAMPLES / "hydrothermal.toml").read_text(),
    "fuel.toml": (EXAMPLES / "fuel/coal.toml").read_text(),
    "forecast.csv": "time,a,slow\n2020-07-20T12:00:00Z,100.5,600\n2020-07-20T13:00:00Z,120.25,0\n",
    "case.m": (EXAMPLES / "nine-bus.m").read_text(),
    "scenario.toml": (EXAMPLES / "scenarios/unit-trip.toml").read_text(),
    "sales.csv": "name,from,to,mw,start,end\n"
    "sale,a,outside,30.5,2030-01-05T10:00:00Z,2030-01-05T12:00:00Z\n",
    "rates.csv": "unit,mw,average,incremental\nu,50,12000,\nu,100,,9000\nu,150,,10200\n",
    "load.csv": "time,a\n2020-07-20T12:00:00Z,100.5\n2020-07-20T13:00:00Z,120.25\n",
    "samples.csv": "time,ace_mw,frequency_hz\n"
    + "".join(f"2020-07-20T12:0{n // 2}:{n % 2 * 3}0Z,{n}.5,60.0{n}\n" for n in range(8)),
}
HEATED = """
[[unit]]
name = "u"
min_mw = 50
max_mw = 150
fuel_price_per_gj = 2
heat_rate = { unit = "btu_per_kwh", file = "rates.csv", shape = "steps" }
"""
SAVED = {
    "a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "empty rows": lambda text: f"\n\n{text}\n\n".encode(),
}
SPREADSHEET = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "a title in a code page": lambda text: f"Relevé de juillet\n\n{text}".encode("cp1252"),
    "capitals": lambda text: text.replace(head := text.partition("\n")[0], head.upper()).encode(),
    "another date": lambda text: re.sub(
        r"(\d+)-(\d+)-(\d+)T(.{8})Z", r"\1/\2/\3 \4 UTC", text
    ).encode(),
}


@pytest.fixture
def read(write):
    """Gives something that stands for all that was read. Raises `InputError`."""
    three_area, one_area = load_system("three-area"), load_system(write(ONE_AREA, "one.toml"))

    def read(name, content):
        path = write(content, name)
        match name:
            case "scenario.toml":
                return repr(load_scenario(path, three_area).events)
            case "sales.csv":
                return load_system(
                    write(f'transactions = "{name}"\n{ONE_AREA}', "s.toml")
                ).transactions
            case "rates.csv":
                return load_system(write(HEATED, "s.toml")).units[0].cost
            case "load.csv":
                profile = load_scenario(
                    write(f'load.profile = "{name}"', "s.toml"), one_area
                ).load.profile
                return profile.ts.tolist(), profile.columns["a"].tolist()
            case "fuel.toml":
                result = call("fuel", path, "--json")
                if result.exit_code:
                    raise InputError
                return result.stdout
            case "forecast.csv":
                return repr(read_forecast(path, one_area, Findings()))
            case "samples.csv":
                result = call("report", path, "--bias", -10, "--json")
                if result.exit_code:
                    raise InputError
                return json.loads(result.stdout)["areas"]
        return system_fingerprint(load_system(path))

    return read


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_is_the_same_however_it_was_saved(read, name):
    clean = read(name, SAMPLES[name])
    for how, save in (SAVED | SPREADSHEET if name.endswith(".csv") else SAVED).items():
        assert read(name, save(SAMPLES[name])) == clean, how


@pytest.mark.parametrize("name", SAMPLES)
def test_a_spoilt_file_is_read_or_refused_with_a_place_and_a_remedy(read, name):
    rng, refused = random.Random(name), 0
    for _ in range(30 if name == "samples.csv" else 150):
        words = re.findall(r"[\w.:-]+|\s+|.", re.sub(r"(?m)^[#%].*\n", "", SAMPLES[name]))
        for _ in range(rng.randint(1, 3)):
            place = rng.choice([n for n, word in enumerate(words) if word.strip(" ")])
            words[place] = rng.choice([rng.choice(TOKENS), rng.choice(words)])
        try:
            read(name, "".join(words))
        except InputError as error:
            assert all(fault.place and fault.cause and fault.remedy for fault in error.faults)
            refused += 1
    assert refused > 5
