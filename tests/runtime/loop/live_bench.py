"""Live runs for tests: they wait for conditions, and never count on how long things take."""

import contextlib
import threading
import time

import numpy as np

from runtime.loop.session import open_session
from runtime.rig.file import Rig
from tests.runtime.replay.benches import decoder

BOARD = """
boards:
  emg:
    driver: link
    emulated: true
    emulated_streams:
      - {name: emg, kind: emg, channels: 4, rate_hz: 1000, unit: uV, dtype: int16}
"""
HAND = "actuators: {hand: {driver: ability_hand}}\n"


def wait_for(condition, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.01)
    return result


class Muscles:
    """What `light_model` was trained on. At first, rest."""

    def __init__(self):
        self.gains = (1, 1, 1, 1)
        self._random = np.random.default_rng(0)

    def sample(self, spec, times_ns):
        return self._random.normal(0, 10, (len(times_ns), 4)) * self.gains


@contextlib.contextmanager
def running(model, rig=BOARD + HAND, observers=(), **keys):
    """A session run on a thread, with `events`, `notices` and, afterwards, `summary`."""
    with open_session(Rig(rig, "rig"), decoder(model), Muscles(), emulate=True, **keys) as session:
        session.events, session.notices = [], []

        def note(step):
            session.events += step.outputs.events
            session.notices += step.outputs.notices

        def run():
            session.summary = session.run([*observers, note])

        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield session
        finally:
            session.loop.end()
            thread.join()


def reaches(session, state):
    wait_for(lambda: session.status().state == state)
