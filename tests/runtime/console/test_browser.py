"""The page, in headless Chromium, as a fitter uses it."""

import signal

import pytest
from playwright.sync_api import expect

from tests.runtime.console.driving import (
    PHONE,
    finish_recording,
    open_page,
    press,
    running_console,
    until,
)

pytestmark = pytest.mark.browser

MARKUP = "<img src=x>"
IS_UNCOVERED = """control => {
    const { x, y, width, height } = control.getBoundingClientRect();
    return control.contains(document.elementFromPoint(x + width / 2, y + height / 2));
}"""


def go(page, view):
    page.locator(f'nav a[href="#{view}"]').click()


def tab_to(page, control):
    """As far as the keyboard alone gets, and only if the control is then in plain view."""
    expect(control).to_be_visible()
    for _ in range(60):
        if control.evaluate("control => control === document.activeElement"):
            assert control.evaluate(IS_UNCOVERED)
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab does not reach {control}.")


def key_in(page, name):
    tab_to(page, page.get_by_role("button", name=name, exact=True))
    page.keyboard.press("Enter")


def let_it_move(page):
    """A loaded machine makes the controller hold, and it resumes only once the wearer rests."""
    press(page, "Rest")
    expect(page.locator("#state")).to_contain_text("Following")


def move_until(page, console, gesture, is_there):
    def check():
        status = console.status()
        if is_there(status["position_deg"]):
            return True
        if status["state"] == "holding":
            let_it_move(page)
            press(page, gesture)
        return False

    let_it_move(page)
    press(page, gesture)
    until(check, f"the hand to follow '{gesture}'")


def test_from_an_empty_folder_to_a_hand_in_the_cued_grip_that_stop_stops(tmp_path):
    with running_console(tmp_path) as console, open_page(console.url) as (page, errors):
        expect(page.locator("#simulated")).to_have_text("Simulated")
        press(page, "Pull off an electrode")
        expect(page.get_by_text("Electrode 1 is off.")).to_be_visible()
        press(page, "Put the sensors right")
        expect(page.get_by_text("Every sensor has a good signal.")).to_be_visible()

        press(page, "Next: record", "link")
        for name in ("Pinch", "Tripod", "Key", "Point"):
            page.get_by_label(name, exact=True).uncheck()
        page.get_by_label("Hold each for").select_option("2")
        press(page, "Start recording")
        expect(page.get_by_text("Now hold")).to_be_visible()
        press(page, "Redo")
        expect(page.get_by_text("To be redone:")).to_be_visible()
        finish_recording(page)

        press(page, "Next: train", "link")
        press(page, "Train a new model")
        expect(page.get_by_role("rowheader")).to_have_count(3)
        press(page, "Next: try it", "link")
        press(page, "Let it move")
        drawn = page.locator(".mirror .hand")
        grip = console.state()["setup"]["devices"]["grips"]["power"]
        at_rest = drawn.inner_html()
        move_until(page, console, "Power", lambda at: all(abs(at[n] - grip[n]) < 5 for n in grip))
        until(lambda: drawn.inner_html() != at_rest, "the picture to follow")

        # Slowed down, the hand can be caught on its way.
        press(page, "Next: tune", "link")
        page.get_by_label("Top speed", exact=True).fill("0.1")
        press(page, "Save")
        expect(page.get_by_text("Saved as tuned-")).to_be_visible()
        until(lambda: "tuned-" in console.status()["rig"], "the tuned controller")
        go(page, "try")
        press(page, "Let it move")
        move_until(page, console, "Power", lambda at: at["ring"] > 25)
        page.locator("#stop").click()
        expect(page.locator("#state")).to_have_text("Stopped")
        page.wait_for_timeout(500)
        stopped = console.status()
        page.wait_for_timeout(2000)
        assert stopped["position_deg"]["ring"] < grip["ring"] - 5
        assert console.status()["position_deg"] == pytest.approx(stopped["position_deg"], abs=0.2)
        until(lambda: console.status()["gesture"] == "power", "the wearer to be still asking")

        until(lambda: "stopped" in str(console.state()["setup"]["faults"]), "the saved stop")
        go(page, "replay")
        files = page.get_by_label("Recording or saved fault")
        files.select_option(files.get_by_text("Stopped,").get_attribute("value"))
        press(page, "Open")
        page.get_by_role("button", name="Stopped: emergency stop").click()
        expect(page.locator(".facts")).to_contain_text("Emergency stop")
        assert errors == []


def test_on_a_phone_and_by_keyboard_names_stay_text_and_lost_contact_shows(
    tmp_path, light_rig, model
):
    (folder := tmp_path / "data").mkdir()
    (folder / f"{MARKUP}.mcap").write_text("not a recording")
    flags = ("--rig", light_rig, "--model", model, "--emulate")
    with (
        running_console(folder, *flags) as console,
        open_page(console.url, PHONE) as (page, errors),
    ):
        expect(page.locator("#state")).to_have_text("Held still")
        for view in ("place", "record", "train", "try", "tune", "replay"):
            page.locator(f'nav a[href="#{view}"]').press("Enter")
            expect(page.locator("main h1")).to_be_focused()
            expect(page.locator("main .card:visible").first).to_be_visible()
            page.evaluate("scrollTo(0, 9999)")
            for always in ("#stop", "#state", "#reason", "#battery", "#latency"):
                expect(page.locator(always)).to_be_in_viewport(ratio=1)
            assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        expect(page.get_by_role("option")).to_have_text([f"{MARKUP}.mcap"])

        go(page, "record")
        tab_to(page, page.get_by_text("More gestures"))
        page.keyboard.press("Enter")
        tab_to(page, page.get_by_label("A gesture of your own"))
        page.keyboard.type(MARKUP)
        page.keyboard.press("Enter")
        expect(page.get_by_label(MARKUP)).to_be_checked()
        assert page.locator("main img").count() == 0
        key_in(page, "Start recording")
        for needed in (page.locator(".cue"), page.get_by_role("button", name="Redo")):
            expect(needed).to_be_in_viewport(ratio=1)
        assert page.get_by_role("button", name="Redo").evaluate(IS_UNCOVERED)
        key_in(page, "Finish")
        expect(page.locator("main h1")).to_be_focused()

        go(page, "tune")
        tab_to(page, page.get_by_label("Confidence to keep going"))
        page.keyboard.press("ArrowLeft")
        expect(page.get_by_text("Not saved yet")).to_be_in_viewport()

        go(page, "try")
        key_in(page, "Start the motion test")
        expect(page.get_by_text("2 of")).to_be_visible()
        page.keyboard.press("Escape")
        expect(page.locator("#state")).to_have_text("Stopped")
        expect(page.get_by_text("Completed, of 1")).to_be_visible()
        key_in(page, "Reset")
        expect(page.locator("main h1")).to_be_focused()  # since the button has gone
        key_in(page, "Start the target test")
        expect(page.locator(".gauge .marker")).to_be_visible()
        key_in(page, "End the test")
        expect(page.get_by_text("Start the target test")).to_be_focused()
        assert errors == []

        console.process.send_signal(signal.SIGSTOP)
        try:
            expect(page.get_by_role("alert").first).to_contain_text("lost contact")
            expect(page.locator("#state")).to_have_text("No contact")
        finally:
            console.process.send_signal(signal.SIGCONT)
        expect(page.locator("#state")).to_have_text("Held still")
