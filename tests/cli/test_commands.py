import json
import re
import shlex
import socket

import pytest
import typer

from agc.cli.main import application
from benchmarks.data import MATPOWER_CASES
from tests.support.processes import call
from tests.support.systems import ONE_AREA

COMMANDS = typer.main.get_command(application()).commands
NO_BROKER = ["--broker", "mqtt://127.0.0.1:bad"]


def test_check_shows_what_it_read(write):
    result = call("check", write(ONE_AREA))
    assert result.exit_code == 0
    assert all(word in result.stdout for word in ("slow", "outside", "tie_line_bias", "is valid"))
    assert (
        json.loads(call("check", write(ONE_AREA), "--json").stdout)["units"]["slow"]["max_mw"]
        == 600
    )


@pytest.mark.parametrize(
    "command", [["check"], ["study"], ["demo"], ["run", *NO_BROKER], ["simulate", *NO_BROKER]]
)
def test_every_command_lists_every_fault_and_exits_2(write, command):
    path = write(ONE_AREA.replace("max_mw = 600", "max_mv = 600").replace("= -100", "= 100"))
    result = call(*command, path)
    assert (result.exit_code, result.stdout) == (2, "")
    assert f"{path}:6" in result.stderr
    assert f"{path}:19" in result.stderr
    assert ("--broker" in result.stderr) == (len(command) > 1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check", "absent.toml"], "no such file"),
        (["check", "."], "cannot be read"),
        (["study", "island", "--duration", "nan"], "--duration"),
        (["study", "island", "--duration", "1e12"], "too many"),
        (["study", "island", "--plot", "absent/plot.png"], "cannot write"),
        (["study", "island", "--plot", "plot.doc"], "no known format"),
        (["study", "island", "--scenario", "unit-trip"], 'no unit "mill"'),
        (["demo", "--speed", "0"], "--speed"),
        (["demo", "--http", "9464"], "HOST:PORT"),
        (["run", "three-area", *NO_BROKER, "--area", "nort"], 'did you mean "north"'),
        (["run", "three-area", *NO_BROKER, "--prefix", "a/#"], "--prefix"),
    ],
)
def test_bad_arguments(arguments, words):
    result = call(*arguments)
    assert result.exit_code == 2
    assert words in result.stderr


def test_json_output_is_one_object_even_for_faults():
    assert (
        json.loads(call("study", "absent.toml", "--json").stdout)["faults"][0]["place"]
        == "absent.toml"
    )


def test_a_port_in_use_is_bad_input(agc):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for process in (
            agc(
                "run",
                "island",
                "--broker",
                f"mqtt://127.0.0.1:{port}",
                "--http",
                f"127.0.0.1:{port}",
            ),
            agc("broker", "--port", port),
        ):
            assert process.wait() == 2
            assert "cannot listen" in process.err
            assert "Traceback" not in process.err


def test_study_prints_scores_and_draws(tmp_path):
    plot = tmp_path / "trip.svg"
    result = call(
        "study",
        "three-area",
        "--scenario",
        "unit-trip",
        "--duration",
        200,
        "--plot",
        plot,
        "--json",
    )
    centre = json.loads(result.stdout)["areas"]["centre"]
    assert all(centre[key] for key in ("ace_rms_mw", "cps1_pct", "travel_mw_per_h", "cost"))
    assert "unit mill trips" in plot.read_text()
    assert (
        f"{centre['ace_rms_mw']:.2f}"
        in call("study", "three-area", "--scenario", "unit-trip", "--duration", 200).stdout
    )


def test_a_cost_that_cannot_be_computed_is_null():
    result = call("study", MATPOWER_CASES / "case4gs.m", "--duration", 20, "--json")
    assert json.loads(result.stdout)["areas"]["1"]["cost"] is None
    assert "no costs" in result.stderr


def test_a_csv_is_a_scenario_by_itself(write):
    result = call(
        "study", "island", "--json", "--scenario", write("time,island\n0,10\n100,12\n", "load.csv")
    )
    report = json.loads(result.stdout)
    assert report["duration_s"] == 100
    assert report["areas"]["island"]["mean_load_mw"] == pytest.approx(11, abs=0.1)


def test_study_explains_a_run_that_went_wrong(write):
    scenario = """
        event = [
            {at_s = 20, kind = "load_step", pct = 90},
            {at_s = 0, kind = "meter_fault", point = "frequency/f1"},
            {at_s = 500, kind = "unit_trip", unit = "diesel1"},
        ]
    """
    notes = call("study", "island", "--duration", 100, "--scenario", write(scenario)).stderr
    assert all(words in notes for words in ("f1 has not reported", "collapsed", "ended before"))


def test_a_token_is_random_private_and_kept(tmp_path):
    paths = tmp_path / "one", tmp_path / "left empty by a crash"
    paths[1].touch()
    assert [call("token", path).exit_code for path in paths] == [0, 0]
    tokens = [path.read_text() for path in paths]
    assert tokens[0] != tokens[1]
    assert [path.stat().st_mode & 0o777 for path in paths] == [0o600, 0o600]
    again = call("token", paths[0])
    assert (again.exit_code, paths[0].read_text()) == (0, tokens[0])
    assert tokens[0].strip() not in again.output


@pytest.mark.parametrize("name", ["short", "absent/token", "."])
def test_a_token_file_that_will_not_do_is_left_alone(write, name):
    short = write("secret", "short")
    assert call("token", short.parent / name).exit_code == 2
    assert short.read_text() == "secret"


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_that_the_command_accepts(name):
    command = COMMANDS[name]
    (example,) = re.findall(rf"^\s*Example: agc {name}(.*)$", command.help, re.MULTILINE)
    with command.make_context(name, shlex.split(example)) as parsed:
        assert not parsed.args
    assert f"Example: agc {name}" in " ".join(call(name, "--help").stdout.split())
    assert all(parameter.help for parameter in command.params)


@pytest.mark.parametrize("words", [[], ["run"], ["study"]])
def test_help_shows_no_value_beside_a_flag(words):
    assert re.search(r"--help +Show this", call(*words, "--help").stdout)
