"""A console of our own on loopback, and a headless Chromium to drive it."""

import contextlib
import json
import shutil
import subprocess
import sys
import time
import urllib.error
import urllib.request
from urllib.parse import urlsplit

PATIENCE_S = 120
DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 390, "height": 800}
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def until(check, what):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := check()):
        assert time.monotonic() < deadline_s, f"Gave up waiting for {what}."
        time.sleep(0.1)
    return found


class RunningConsole:
    def __init__(self, process):
        self.process = process
        self.url = json.loads(process.stdout.readline())["url"]
        self.origin = "http://" + urlsplit(self.url).netloc

    def request(self, path, body=None, **headers):
        """(status, headers, body). A path that starts with / goes without the token."""
        address = (self.origin if path.startswith("/") else self.url) + path
        headers = {k: v for k, v in ({"Origin": self.origin} | headers).items() if v is not None}
        try:
            response = _DIRECT.open(
                urllib.request.Request(address, body, headers), None, PATIENCE_S
            )
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, response.headers, response.read()

    def post(self, action, **details):
        status, _, body = self.request(f"api/{action}", json.dumps(details).encode())
        return status, json.loads(body)

    def act(self, action, **details):
        status, answer = self.post(action, **details)
        assert status == 200, answer
        return answer

    def state(self, view=""):
        return json.loads(self.request(f"api/state?view={view}")[2])

    def status(self):
        """The controller's, once there is contact."""

        def live():
            frame = self.state()["frame"]
            return frame["link"] == "live" and frame["controller"]["status"]

        return until(live, "contact with the devices")


def finished(console):
    """What is said of the recording under way, once it is done."""

    def outcome():
        state = console.state("record")
        if (state["frame"]["takes"] or {}).get("phase") == "paused":  # on a loaded machine
            console.post("take", key="resume")
        return state["setup"]["recorded"]

    return until(outcome, "the recording")


@contextlib.contextmanager
def running_console(folder, *flags):
    words = [sys.executable, "-m", "echolimb", "console", "--port", "0", "--json", "--folder"]
    with subprocess.Popen([*words, folder, *flags], stdout=subprocess.PIPE) as process:
        try:
            yield RunningConsole(process)
        finally:
            process.terminate()


@contextlib.contextmanager
def open_page(url, size=DESKTOP):
    """The page, and a list that gathers the errors and warnings in the browser's log."""
    from playwright.sync_api import expect, sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "These tests need 'chromium' on PATH."
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        with contextlib.closing(browser):
            page, errors = browser.new_page(viewport=size), []
            page.set_default_timeout(1000 * PATIENCE_S)
            page.on("pageerror", lambda error: errors.append(str(error)))
            page.on("console", lambda m: m.type in ("error", "warning") and errors.append(m.text))
            page.goto(url)
            yield page, errors


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def finish_recording(page):
    """A loaded machine can starve the emulated boards, and the recorder then waits for a person."""

    def is_saved():
        if page.get_by_role("button", name="Carry on").is_visible():
            press(page, "Carry on")
        time.sleep(0.4)
        return page.get_by_text("Saved as").is_visible()

    until(is_saved, "the recording")
