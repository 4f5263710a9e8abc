"""The core that `run` and `replay` share. The same steps always give the same commands."""

from collections.abc import Mapping, Sequence

from firmware_bridge.joints import JointSpec
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, StreamSpec
from runtime.control.cue_script import CueScript
from runtime.control.grip_lock import GraspWatch
from runtime.control.messages import CalibrationPhase, Event, Inputs, ModelChange, Outputs, Request
from runtime.control.pipeline import Pipeline
from runtime.control.recalibration import Recalibration
from runtime.decoding.decoder import Decoder
from runtime.rig.file import Rig
from runtime.rig.joints import bind_joints
from runtime.safety.battery import BatteryWatch
from runtime.safety.buttons import Buttons
from runtime.safety.concerns import Concern, Level
from runtime.safety.goals import Goals
from runtime.safety.limb import Limb
from runtime.safety.supervisor import CHANGING_MODEL, Supervisor

# Actuators hear from us this often, and at once when there is a new decision.
PERIOD_NS = 20 * NS_PER_MS
# A command and its answer need this long on a half-duplex bus.
_SHORTEST_PERIOD_NS = 4 * NS_PER_MS


class Controller:
    def __init__(
        self,
        rig: Rig,
        decoder: Decoder,
        streams: Sequence[StreamSpec],
        joints: Mapping[str, Sequence[JointSpec]],
        source: str,
    ) -> None:
        """Refuses a rig and a model that do not fit. `source` names the streams' origin."""
        self._rig, self._streams, self._source = rig, streams, source
        self.joints = bind_joints(rig, joints)
        self._notices: list[str] = []
        self._use(Pipeline(rig, decoder, streams, self.joints, source))
        self._prepared: Pipeline | None = None
        self.battery = BatteryWatch(streams, rig.keys.safety)
        self.limbs = {name: Limb(rig, name, self.joints) for name in joints}
        self.grasp = GraspWatch(self.limbs.values())
        self.supervisor = Supervisor(self.limbs, rig.keys.safety, self.routes.open_grip)
        self.recalibration = Recalibration(self.supervisor, bool(rig.keys.haptics), self._script)
        self._buttons = Buttons(streams, rig)
        self._started_ns: int | None = None
        self._commanded_ns = 0
        self.next_step_ns = 0  # call `step` by then, even if nothing has happened
        self.next_decision_ns = 0  # no sample taken before then completes a decision
        self._button_streams = {spec.name for spec in streams if spec.role == "button"}

    def prepare(self, decoder: Decoder) -> None:
        """The slow half of a change of model, for another thread; it refuses one that does not fit.

        A step whose inputs name this model's digest then holds the limb and makes the change.
        """
        self._prepared = Pipeline(self._rig, decoder, self._streams, self.joints, self._source)

    def can_wait(self, inputs: Inputs) -> bool:
        """Whether these can be left for the step that is due anyway, at `next_step_ns`.

        No target moves between steps, so only a decision, a person or a failure cannot.
        """
        if inputs.requests or inputs.devices or inputs.model:
            return False
        for block in inputs.blocks:
            if block.end_ns >= self.next_decision_ns or block.stream in self._button_streams:
                return False
        return not any(feedback.fault for feedback in inputs.feedback)

    def step(self, now_ns: int, inputs: Inputs) -> Outputs:
        if self._started_ns is None:
            self._started_ns = self.next_step_ns = now_ns
            self._commanded_ns = now_ns - PERIOD_NS
        outputs = Outputs(notices=self._notices)
        self._notices = []

        concerns = self.recalibration.concerns()
        if inputs.model and not inputs.model.calibration:
            concerns.append(Concern(Level.HOLD, "model", CHANGING_MODEL))
        concerns += self._decode(now_ns, inputs, outputs)
        concerns += self.battery.concerns(now_ns, inputs.blocks)
        concerns += self._buttons.concerns(now_ns)
        requests = self._requests(now_ns, inputs, outputs)
        is_at_rest = self.planner.is_at_rest and not self._signals.is_paused
        changes = self.supervisor.judge(now_ns, inputs, requests, concerns, is_at_rest)
        self.grasp.update(now_ns)
        self._recalibrate(now_ns, requests, inputs.model, outputs)
        if inputs.model:
            self._change_model(inputs.model, outputs)
        time_s = (now_ns - self._started_ns) / NS_PER_S
        outputs.events = [Event(time_s, state, reason) for state, reason in changes]
        outputs.notices += self.supervisor.reminders(now_ns)

        if outputs.intents or changes:
            self.next_step_ns = min(self.next_step_ns, self._commanded_ns + _SHORTEST_PERIOD_NS)
        if now_ns >= self.next_step_ns or now_ns < self._commanded_ns:
            elapsed_ns = max(now_ns - self._commanded_ns, 0)
            if elapsed_ns > 2 * PERIOD_NS:  # the clock may have jumped, with no time gone by
                elapsed_ns = PERIOD_NS
            goals = Goals() if self._signals.is_paused else self.planner.goals
            outputs.commands, outputs.polls = self.supervisor.command(
                elapsed_ns / NS_PER_S, goals, self.recalibration.pose
            )
            # A late wake-up does not push the later ones back.
            lateness_ns = now_ns - self.next_step_ns
            is_on_time = not outputs.intents and 0 <= lateness_ns < PERIOD_NS // 2
            self.next_step_ns = (self.next_step_ns if is_on_time else now_ns) + PERIOD_NS
            self._commanded_ns = now_ns
        return outputs

    @property
    def position_deg(self) -> dict[str, float]:
        """Where each joint was last measured."""
        return {name: at for limb in self.limbs.values() for name, at in limb.measured_deg.items()}

    def _use(self, pipeline: Pipeline) -> None:
        self.routes, self.planner = pipeline.routes, pipeline.planner
        self._decoding, self._signals = pipeline.decoding, pipeline.signals
        self._notices += pipeline.routes.notices
        self._advised = {""}
        self._decisions_apart_ns = pipeline.decisions_apart_ns
        self.decoder = pipeline.decoder

    def _requests(self, now_ns: int, inputs: Inputs, outputs: Outputs) -> list[Request]:
        requests = [*inputs.requests, *self._buttons.presses(now_ns, inputs.blocks)]
        if Request.RESET in requests and (button := self._buttons.held_stop):
            outputs.notices.append(f"The stop button '{button}' is still down. Let it up first.")
            return [request for request in requests if request != Request.RESET]
        return requests

    def _script(self, may_move: bool) -> CueScript:
        card, can_vibrate = self.decoder.model.card, bool(self._rig.keys.haptics)
        return CueScript(
            card,
            self.routes,
            self.joints,
            self._streams,
            may_move=may_move,
            can_vibrate=can_vibrate,
        )

    def _recalibrate(
        self, now_ns: int, requests: list[Request], change: ModelChange | None, outputs: Outputs
    ) -> None:
        recalibration = self.recalibration
        if recalibration.is_running or Request.CALIBRATE in requests:
            outputs.notices += recalibration.step(now_ns, requests, change, self.grasp.holds_object)
            outputs.calibration = recalibration.status

    def _change_model(self, change: ModelChange, outputs: Outputs) -> None:
        """The supervisor has already been told to hold, in this step or for the calibration."""
        pipeline, self._prepared = self._prepared, None
        status = self.recalibration.status
        is_awaited = (status.number, status.phase) == (
            change.calibration,
            CalibrationPhase.ANSWERING,
        )
        if pipeline is None or pipeline.decoder.model.digest != change.digest:
            return
        if change.calibration and not is_awaited:  # it was cancelled
            return
        pipeline.signals.take_over(self._signals)
        self._use(pipeline)
        outputs.model_digest = change.digest
        outputs.notices += [] if change.calibration else [change.message]

    def _decode(self, now_ns: int, inputs: Inputs, outputs: Outputs) -> list[Concern]:
        self._signals.observe(inputs.blocks, inputs.devices)
        try:
            outputs.intents = self._decoding.push_blocks(inputs.blocks)
        except Exception as error:  # dying here would drop whatever the hand is holding
            self.planner.forget()
            return [Concern(Level.FAULT, "decoder", f"the decoder failed: {error!r}")]
        for intent in outputs.intents:
            self.next_decision_ns = min(intent.time_ns, now_ns) + self._decisions_apart_ns
            if intent.advice not in self._advised:
                self._advised.add(intent.advice)
                outputs.notices.append(intent.advice)
            if self._signals.is_superseded(now_ns, intent):
                continue
            if self._signals.accept(now_ns, intent):
                self.planner.take(intent, self.grasp.holds_object)
            else:
                self.planner.forget()
        concerns = self._signals.concerns(now_ns)
        if any(concern.level >= Level.HOLD for concern in concerns):
            self.planner.forget()
        return concerns
