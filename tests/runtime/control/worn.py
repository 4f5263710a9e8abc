"""A whole controller in virtual time: a wearer, a button, an emulated hand and the model keeper."""

import contextlib
import queue
import threading

import numpy as np

import echolimb
from firmware_bridge.streams import Block, StreamSpec
from runtime.control.controller import PERIOD_NS, Controller
from runtime.control.messages import Inputs, Step
from runtime.loop.acting import Actor
from runtime.loop.calibration_folder import CalibrationFolder
from runtime.loop.haptics import Sensations
from runtime.loop.hardware import Hardware
from runtime.loop.journal import run_header
from runtime.loop.model_keeper import ModelKeeper
from runtime.rig.file import Rig
from runtime.wearer.simulate import simulate

HAND = "actuators: {hand: {driver: ability_hand}}\nbuttons: {button: calibrate}\n"
BUZZER = "haptics: {buzzer: {driver: drv2605l}}\n"

_BUTTON = StreamSpec(name="button", kind="scalar", channels=1, rate_hz=50, role="button")
_EMG = "emg: {channels: 8, rate_hz: 1000}\ntrials: 3\n"
_GRIPS = "gestures: {groups: [rest, open, power, pinch], hold_s: 2, pause_s: 0.5}"
_SWEEP = "tracking: {trial_s: 10, targets: {angle: {points: [0, 90], period_s: 5}}}"


def _trained(made_once, name, protocol):
    def make(path):
        path.with_suffix(".yaml").write_text(_EMG + protocol)
        simulate(path.with_suffix(".mcap"), path.with_suffix(".yaml"))
        echolimb.train(path.with_suffix(".mcap"), path)

    return made_once(name, make)


def worn_model(made_once):
    """Rest and three grips from the virtual wearer's sEMG."""
    return _trained(made_once, "worn.onnx", _GRIPS)


def sweep_model(made_once):
    return _trained(made_once, "worn-sweep.onnx", _SWEEP)


class Worn(contextlib.ExitStack):
    """The wearer copies a calibration's cues, and otherwise rests until `wearer` is cued."""

    def __init__(self, model, rig=HAND, *, shift_mm=0, folder=None):
        super().__init__()
        rig, decoder = Rig(rig, "rig"), echolimb.Decoder.load(model)
        self.now_ns = 0
        self.is_pressed = False
        self.has_signal = True
        self.steps, self.notices, self.angles = [], [], []
        self.actor = Actor(decoder.model.card)
        self.actor.is_directed = True
        self.wearer = self.actor.wearer
        self.wearer.set_shift(shift_mm)
        self._emg = decoder.streams["emg"]
        self._hardware = self.enter_context(Hardware(self.wearer, virtual_start_ns=-(10**10)))
        self._hardware.open_actuators(rig.actuators)
        self.hand = self._hardware.emulated["hand"].emulator
        streams, joints = [self._emg, _BUTTON], self._hardware.joints
        self.controller = Controller(rig, decoder, streams, joints, "rig")
        self.header = run_header(rig, decoder.model, streams, joints, simulated=True)
        self._offers = queue.SimpleQueue()
        folder = folder and CalibrationFolder(folder)
        keeper = ModelKeeper(self.controller, self.header, self._offer, self.notices.append, folder)
        self.keeper = self.enter_context(keeper)
        self.sensations = Sensations(self.controller)
        self.felt = []
        self.sensations.play = lambda pattern, _: self.felt.append(pattern)
        self.observers = [self.steps.append, self.actor, self.keeper, self.sensations]

    @property
    def status(self):
        return self.controller.recalibration.status

    @property
    def state(self):
        return self.controller.supervisor.state

    def step(self, *requests, takes_offer=False):
        """With `takes_offer`, virtual time stands still until the keeper has something."""
        change, taken = self._offers.get(timeout=120) if takes_offer else (None, threading.Event())
        times_ns = self._emg.times_ns(1, 20, self.now_ns)
        self.now_ns = now_ns = self.now_ns + PERIOD_NS
        pressed = np.full((1, 1), self.is_pressed, np.float32)
        blocks = [Block("button", pressed, times_ns[-1:], now_ns)]
        if self.has_signal:
            data = self._emg.stored(self.wearer.sample(self._emg, times_ns))
            blocks.append(Block("emg", data, times_ns, now_ns))
        self._hardware.advance_to(now_ns)
        inputs = Inputs(blocks, self._hardware.read(now_ns).feedback, requests, (), change)
        step = Step(now_ns, inputs, self.controller.step(now_ns, inputs))
        self._hardware.write(now_ns, step.outputs)
        self.notices += step.outputs.notices
        self.angles.append(self.hand.position_deg)
        for observer in self.observers:
            observer(step)
        taken.set()

    def run(self, seconds, label=None):
        if label:
            self.wearer.cue(self.now_ns, label)
        for _ in range(round(seconds * 50)):
            self.step()

    def press(self, seconds):
        self.is_pressed = True
        self.run(seconds)
        self.is_pressed = False

    def run_while(self, *phases):
        while self.status.phase in phases:
            self.step(takes_offer=self.status.phase == "fitting")

    def finish_calibration(self):
        self.run_while("cueing", "fitting", "answering")
        return self.status

    def _offer(self, change):
        self._offers.put((change, taken := threading.Event()))
        return taken
