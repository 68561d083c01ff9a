"""The console in Chromium, on real daemons."""

import re
import signal

import pytest
from playwright.sync_api import expect

from tests.support.client import Client
from tests.support.processes import eventually
from tests.support.systems import ONE_AREA, batch

TOKEN = "a-token-for-the-tests"
T0 = 1_800_000_000

COLOURED = """() => [...document.querySelectorAll("body *")].filter((node) => {
    const style = getComputedStyle(node);
    const colours = [style.color, style.backgroundColor, style.fill, style.stroke];
    const greys = /^(none|rgba?\\((\\d+), \\2, \\2[,)].*)$/;
    return node.checkVisibility() && !colours.every((each) => greys.test(each));
}).map((node) => getComputedStyle(node, "::before").content + node.textContent)"""
SPILLED = """() => [document.documentElement, ...document.querySelectorAll("section, dd")]
    .filter((n) => n.scrollWidth > n.clientWidth + 1 || n.scrollHeight > n.clientHeight + 3)
    .map((node) => node.id || node.tagName)"""


class Room:
    """A daemon in lockstep, which has already run for five minutes."""

    def __init__(self, daemon, client):
        self.daemon, self.client, self.ts = daemon, client, T0
        for _ in range(150):
            self.cycle()

    def cycle(self, body=None, **readings):
        self.ts += 2
        body = body or batch(**readings)
        if "frequency" in body:
            body["frequency"]["f2"] = body["frequency"]["f1"]
        self.client.send("agc/a/telemetry", body)
        states, self.setpoints = self.client.tick(self.ts, "a")
        return states["a"]


@pytest.fixture
def open_room(agc, mosquitto, write, page):
    def open_room(text=ONE_AREA, token=TOKEN):
        options = "--broker", mosquitto.url, "--clock", "mqtt"
        daemon = agc("run", write(text), *options, AGC_HTTP_TOKEN=token).ready()
        room = Room(daemon, client)
        page.goto(daemon.url)
        expect(page.locator("#areas")).to_contain_text("controlling")
        return room

    with Client(mosquitto.port) as client:
        yield open_room


def figure(page, name):
    return page.locator("#figures > div", has_text=name)


def row(page, name):
    return page.locator("tr", has=page.get_by_role("button", name=name, exact=True))


def confirm(page, button, **fields):
    page.get_by_role("button", name=button).first.click()
    for name, value in fields.items():
        field = page.locator(f"dialog [name={name}], dialog #{name}")
        is_list = field.evaluate("(node) => node.tagName") == "SELECT"
        (field.select_option if is_list else field.fill)(str(value))
    page.get_by_role("button", name="Confirm").click()


def test_it_opens_with_history_and_the_daemons_figures_all_in_grey(open_room, page):
    room = open_room()
    room.cycle()
    expect(figure(page, "Frequency")).to_contain_text("60.000")
    expect(figure(page, "Lambda")).to_contain_text("18.00")
    # 10 P + 0.01 P^2 at 400 MW, and 14 P + 0.01 P^2 at 200 MW.
    expect(figure(page, "Lambda")).to_contain_text("cost 8,800")
    expect(figure(page, "CPS1")).to_contain_text("200")
    # Even loading puts slow at 364.7 MW and fast at 235.3, which costs 2 x 0.01 x 35.3^2 more.
    expect(figure(page, "Saving")).to_contain_text("25")
    expect(row(page, "slow")).to_contain_text("regulating400.0400.0100.0600.018.0")
    expect(page.locator("#diagram")).to_contain_text("500.0 / 500.0")
    assert page.locator("#baal circle").count() >= 5
    with page.expect_response(re.compile("now.json")) as answer:
        pass
    assert len(answer.value.json()["trend"]["series"][0]) == 151


def test_only_the_abnormal_has_colour_and_it_has_a_sign_and_words_too(open_room, page):
    room = open_room(ONE_AREA.replace('name = "a"', 'name = "a"\ncontingency_mw = 50'))
    room.cycle()
    expect(page.locator("#lost")).to_be_hidden()
    assert page.evaluate(COLOURED) == []
    for _ in range(8):
        room.cycle({"frequency": {"f1": 60.0}, "unit": {"slow": 400, "fast": 200}})
    expect(page.locator("#notice")).to_contain_text("a is holding: tie t has had no valid reading")
    expect(row(page, "tie/t")).to_contain_text("stale")
    expect(page.locator("#diagram")).to_contain_text("no reading")
    worded = [each for each in page.evaluate(COLOURED) if each not in ("none", "nonet")]
    assert len(worded) > 4
    assert all(re.search("[■▲].*[a-z]{3}", each) for each in worded)


def test_an_order_needs_confirmation_and_the_token(open_room, page):
    room = open_room()
    page.get_by_role("button", name="Suspend").click()
    page.get_by_role("button", name="Cancel").click()
    confirm(page, "Suspend", token="not-the-right-token")
    expect(page.locator("#refusal")).to_have_text("Refused: the token is wrong.")
    assert room.cycle()["status"] == "controlling"

    page.locator("#token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(page.locator("#outcome")).to_contain_text("Done")
    assert room.cycle()["status"] == "suspended"
    confirm(page, "Resume")
    expect(page.locator("#outcome")).to_contain_text("Done: Take control")

    confirm(page, "slow", op="set_limits", high_mw=900)
    expect(page.locator("#refusal")).to_contain_text("must be from 100 to 600")
    page.locator("[name=high_mw]").fill("450")
    expect(page.locator("#question")).to_have_text("Keep slow from 100 to 450 MW?")
    page.keyboard.press("Enter")
    for button, fields in [
        ("fast", {"op": "set_fuel_price", "factor": 1.1}),
        ("Schedule", {"mw": 510, "minutes": 0}),
        ("Frequency…", {"hz": 60.02}),
        ("Area mode", {"mode": "flat_tie_line"}),
        ("tie/t", {"value": 505}),
        ("Monitor", {}),
    ]:
        expect(page.locator("dialog")).to_be_hidden()
        confirm(page, button, **fields)
    expect(page.locator("dialog")).to_be_hidden()
    state = room.cycle()
    assert (state["status"], state["mode"], state["ace_mw"]) == ("monitoring", "flat_tie_line", -5)
    expect(row(page, "slow")).to_contain_text("450.0")
    expect(page.locator("#setpoint-title")).to_have_text("Would send")
    page.get_by_role("button", name=re.compile("Ack tie t is set")).click()
    expect(page.locator("#outcome")).to_contain_text("Done: Acknowledge")
    assert {a["code"]: a["acknowledged"] for a in room.cycle()["alarms"]}["substituted"]
    assert {line["source"] for line in room.daemon.logged("command")} == {"http"}


def test_an_order_whose_answer_is_lost_is_applied_once(open_room, page):
    room = open_room()
    page.route("**/command", lambda route: (route.fetch(), route.abort()), times=1)
    confirm(page, "Schedule", mw=510, token=TOKEN)
    expect(page.locator("#refusal")).to_contain_text("may or may not be in force")
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#outcome")).to_contain_text("Done")
    assert len(room.daemon.logged("command")) == 1


@pytest.mark.slow
def test_hundreds_of_units_by_keyboard_alone_at_laptop_and_wall_size(open_room, page):
    units = [f"u{number}" for number in range(700)]
    unit = '[[unit]]\nname = "{}"\nmin_mw = 1\nmax_mw = 9\ncost.polynomial = [0, 17, 0.1]\n'
    text = ONE_AREA.replace('name = "a"', 'name = "a"\nsetpoints = "batch"')
    room = open_room(text + "".join(map(unit.format, units)))
    body = batch()
    body["unit"] |= dict.fromkeys(units[:-1], 5)
    room.cycle(body)
    expect(page.locator("#count")).to_contain_text("500 of 702")
    expect(page.locator("#units tr").first).to_contain_text(re.compile("u699.*no reading"))

    for size in ({"width": 1280, "height": 640}, {"width": 3840, "height": 2160}):
        page.set_viewport_size(size)
        eventually(lambda: page.evaluate(SPILLED) == [])
    assert figure(page, "ACE").locator(".value").bounding_box()["height"] > 60

    page.keyboard.type("/u65")
    expect(page.locator("#count")).to_have_text("11 of 702")
    for key in ("Tab", "End", "ArrowUp", "Enter", "Tab", "m", "Tab"):
        page.keyboard.press(key)
    expect(page.locator("#question")).to_have_text("Put u658 in the mode manual?")
    page.keyboard.type(f"{TOKEN}\n")
    expect(page.locator("#outcome")).to_contain_text("Done")
    assert room.cycle(body)["unit_modes"] == {"u658": "manual"}
    expect(row(page, "u658")).to_contain_text("manual")
    expect(row(page, "u658").get_by_role("button")).to_be_focused()
    page.keyboard.press("Tab")  # The whole table is one stop.
    expect(page.locator("#acknowledge")).to_be_focused()


@pytest.mark.slow
def test_a_lost_connection_is_unmistakable_and_mends_itself(open_room, page):
    room = open_room(token="")
    page.get_by_role("button", name="Suspend").click()
    expect(page.locator("#outcome")).to_contain_text("--http-token-file")

    room.daemon.process.send_signal(signal.SIGSTOP)  # It accepts connections, and says nothing.
    expect(page.get_by_role("alert")).to_contain_text("CONNECTION LOST")
    expect(page.locator("#lost")).to_contain_text("from 08:05:00 UTC")
    expect(page.get_by_role("button", name="Suspend")).to_be_disabled()
    expect(page.locator("dd").first).to_have_css("text-decoration-line", "line-through")
    expect(page).to_have_title(re.compile("^LOST"))
    room.daemon.process.send_signal(signal.SIGCONT)
    expect(page.locator("#lost")).to_contain_text("NO CYCLE")
    room.cycle()
    expect(page.locator("#lost")).to_be_hidden()


@pytest.mark.slow
def test_the_demos_link_opens_a_console_whose_buttons_upset_the_plant(agc, page, write):
    options = "--scenario", write("seed = 1"), "--port", 0, "--http", "127.0.0.1:0"
    demo = agc("demo", "three-area", *options)
    link, token = eventually(lambda: re.search(r"Console (\S+#token=(\w+))", demo.out)).groups()
    page.goto(link)
    page.get_by_role("button", name=re.compile("^centre")).click()
    expect(row(page, "mill")).to_be_visible()
    assert token not in page.url + page.content() + demo.err

    confirm(page, "Trip a unit", unit="mill")
    expect(row(page, "mill")).to_contain_text("offline")
    confirm(page, "Trip a unit", unit="mill")
    expect(row(page, "mill")).not_to_contain_text("offline")
    confirm(page, "Step the load", pct=80)
    expect(page.locator("#refusal")).to_contain_text("too large")
    page.locator("[name=pct]").fill("20")
    page.keyboard.press("Enter")
    expect(figure(page, "ACE")).to_contain_text(re.compile("\u2212.*emergency"))
    confirm(page, "Fail a meter", point="tie/pass", fault="dead")
    expect(page.locator("#notice")).to_contain_text("centre is holding")
    confirm(page, "Repair meters")
    expect(page.locator("#notice")).to_be_hidden()
