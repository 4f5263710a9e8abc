"""Takes docs/console.png. Run as `python -m tests.benchmarks.console_picture`."""

import io
import os
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

import echolimb
from runtime.wearer.simulate import simulate
from tests.runtime.console.driving import open_page, press, running_console, until

PICTURE = Path(__file__).parents[2] / "docs/console.png"
HEIGHT, GAP = 830, 20


def shots(console):
    with open_page(console.url + "#try", {"width": 390, "height": HEIGHT}) as (page, errors):
        press(page, "Let it move")

        def makes_the_grip():
            press(page, "Rest")
            expect(page.locator("#state")).to_have_text("Following the wearer")
            press(page, "Pinch")
            page.wait_for_timeout(3000)
            return console.status()["state"] == "active"

        until(makes_the_grip, "the grip")
        page.evaluate("scrollTo(0, 0)")
        page.mouse.move(0, 0)
        phone = page.screenshot()
        page.set_viewport_size({"width": 1200, "height": HEIGHT})
        press(page, "1 Place sensors", "link")
        for gesture in ("Relax", "Make a fist", "Relax", "Make a fist"):
            press(page, gesture)
            page.mouse.move(0, 0)
            page.wait_for_timeout(2200)
        assert errors == []
        return [Image.open(io.BytesIO(shot)) for shot in (page.screenshot(), phone)]


def main():
    with tempfile.TemporaryDirectory() as name:
        os.environ["ECHOLIMB_RUN_DIR"], folder = name, Path(name)
        simulate(folder / "cues.mcap", trials=3, hold_s=2.5)
        echolimb.train(folder / "cues.mcap", folder / "hand.onnx")
        with running_console(folder, "--model", folder / "hand.onnx") as console:
            desktop, phone = shots(console)
    both = Image.new("RGB", (desktop.width + phone.width + 3 * GAP, HEIGHT + 2 * GAP), "#33474e")
    both.paste(desktop, (GAP, GAP))
    both.paste(phone, (desktop.width + 2 * GAP, GAP))
    both.save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
