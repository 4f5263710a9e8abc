"""Drives a bus of Dynamixel X servos.

`send` and `poll` say what is wanted; one cycle at a time carries it out as the wire comes free.
A command that has to wait is replaced by any newer one.
"""

import contextlib
from collections import deque
from collections.abc import Sequence

from firmware_bridge.buses import Buses
from firmware_bridge.devices.dynamixel import codec, startup, transitions
from firmware_bridge.devices.dynamixel.bus import LOOP_PATIENCE_S, Bus, Conversation, ask
from firmware_bridge.devices.dynamixel.codec import Address
from firmware_bridge.devices.dynamixel.joint import STATE, Goal, Joint
from firmware_bridge.devices.dynamixel.settings import DynamixelSettings
from firmware_bridge.errors import DeviceError
from firmware_bridge.joints import Command, Feedback, JointSpec
from firmware_bridge.streams import NS_PER_S

_WATCHDOG_STEP_MS = 20
_WATCHDOG_TRIPPED = 0xFF
_CHECK_NS = NS_PER_S // 10
_COMMAND_LIFE_NS = NS_PER_S // 10
_BLIND_NS = NS_PER_S * 15 // 100
_SILENT_NS = NS_PER_S
_STOPPED_NS = NS_PER_S
_FAILED_CYCLES = 10
_RELEASE_TRIES = 2


class Dynamixel:
    def __init__(self, name: str, settings: DynamixelSettings, buses: Buses) -> None:
        self._name = name
        self._settings = settings
        self._buses = buses
        self._watchdog_steps = settings.watchdog_ms // _WATCHDOG_STEP_MS
        self._ids = [joint.id for joint in settings.joints.values()]
        self._bus: Bus | None = None
        self._joints: list[Joint] = []
        self._identity = "Dynamixel bus"
        self._reset()

    def _reset(self) -> None:
        self._feedback: deque[Feedback] = deque(maxlen=16)
        self._command: Command | None = None  # None while only polls are wanted
        self._wanted_ns: int | None = None  # when a cycle that has yet to start was asked for
        self._engaged = False
        self._released = False
        self._is_changing = False
        self._reported_ns = self._check_due_ns = 0
        self._alarms: dict[Joint, str] = {}
        self._stopped: dict[Joint, str] = {}  # joints that stopped obeying, and why
        self._stopped_ns = 0
        self._failures = 0
        self._first_failure_ns = 0
        self._unheard: list[Joint] = []

    def open(self) -> Sequence[JointSpec]:
        self.close()
        self._reset()
        self._joints = []
        port = self._buses.serial(self._settings.port, self._settings.baud)
        self._bus = bus = Bus(port, self._buses, self._settings.baud)
        try:
            starting = startup.Startup(bus, self._buses, self._settings)
            for name, settings in self._settings.joints.items():
                self._joints.append(starting.prepare(name, settings))
            # A controller that has died may have left goals, which our polls would keep alive.
            self._released = bus.run(transitions.release(bus, self._joints), startup.PATIENCE_S)
            for joint in self._joints:
                starting.check_health(joint)
            self._identity = starting.describe(self._joints)
            self._reported_ns = bus.asked_ns
        except BaseException:
            self.close()
            raise
        return [joint.spec for joint in self._joints]

    def identity(self) -> str:
        return self._identity

    def fileno(self) -> int | None:
        return self._bus.port.fileno() if self._bus else None

    def send(self, command: Command) -> None:
        bus = self._open_bus()
        self._check(command)
        self._command = command
        self._want_cycle(bus)

    def poll(self) -> None:
        self._command = None
        self._want_cycle(self._open_bus())

    def read(self) -> list[Feedback]:
        bus = self._open_bus()
        bus.advance()
        # Taking hold or letting go takes many turns, and a slow bus must not seem silent for them.
        if self._is_changing and min(j.measured_ns for j in self._joints) > self._reported_ns:
            self._report()
        self._start_wanted_cycle(bus)
        feedback = list(self._feedback)
        self._feedback.clear()
        return feedback

    def close(self) -> None:
        """Takes a few turns on the wire if commands were being sent, to leave the joints held."""
        bus, self._bus = self._bus, None
        if bus is None:
            return
        try:
            with contextlib.suppress(DeviceError):
                for _ in range(_RELEASE_TRIES):
                    if self._joints and not self._released:
                        release = transitions.release(bus, self._joints)
                        self._released = bus.run(release, 2 * LOOP_PATIENCE_S)
        finally:
            bus.port.close()

    def _open_bus(self) -> Bus:
        if self._bus is None:
            raise DeviceError("closed", f"'{self._name}' is not open.", "Open it first.")
        return self._bus

    def _check(self, command: Command) -> None:
        count = len(self._joints)
        takes_torque = any(joint.spec.control != "position" for joint in self._joints)
        if (
            len(command.position_deg) != count
            or len(command.torque_nm) not in ((count,) if takes_torque else (0, count))
            or not all(joint.accepts(*target) for joint, target in self._targets(command))
        ):
            raise DeviceError(
                "bad_command",
                f"'{self._name}' was not sent {command.position_deg} degrees with"
                f" {command.torque_nm} Nm.",
                "Give each joint a finite angle and torque within its limits.",
            )

    def _targets(self, command: Command) -> list[tuple[Joint, tuple[float, float]]]:
        torques = command.torque_nm or (0.0,) * len(self._joints)
        return list(zip(self._joints, zip(command.position_deg, torques, strict=True), strict=True))

    def _want_cycle(self, bus: Bus) -> None:
        self._wanted_ns = now_ns = self._buses.now_ns()
        bus.advance()
        if self._failures >= _FAILED_CYCLES and now_ns - self._first_failure_ns >= _SILENT_NS:
            raise self._explain_failures()
        if self._stopped and self._command is not None and now_ns - self._stopped_ns > _STOPPED_NS:
            # Reconnecting makes the controller start again from where the joint really is.
            joint, why = next(iter(self._stopped.items()))
            raise DeviceError(
                "stopped",
                f"Joint '{joint.name}' is held far from its commands: {why}.",
                "Check that the servos' supply does not sag, and that the host is not overloaded.",
            )
        self._start_wanted_cycle(bus)

    def _start_wanted_cycle(self, bus: Bus) -> None:
        if self._wanted_ns is not None and not bus.is_busy:
            wanted_ns, self._wanted_ns = self._wanted_ns, None
            bus.start(self._cycle(bus, wanted_ns), LOOP_PATIENCE_S)

    def _cycle(self, bus: Bus, wanted_ns: int) -> Conversation[None]:
        self._is_changing = True
        settled = yield from self._follow_wish(bus)
        self._is_changing = False
        writes = b""
        if self._engaged and self._command is not None:
            # The newest command goes now, so it needs no cycle of its own.
            wanted_ns, self._wanted_ns = self._wanted_ns or wanted_ns, None
            if self._buses.now_ns() - wanted_ns <= _COMMAND_LIFE_NS:
                writes = transitions.write_goals(self._goals(self._command))
        elif self._command is not None:
            # Taking hold has failed, and our reads keep the watchdog from ending a push.
            pushing = [joint for joint in self._joints if joint.is_pushing]
            writes = transitions.write_goals_without_control(pushing)
        states = yield from ask(Address.PRESENT_CURRENT, STATE.size, self._ids, writes)
        for joint in self._joints:
            if status := states.get(joint.id):
                joint.measure(status.data, status.alert, bus.asked_ns)
        self._unheard = [joint for joint in self._joints if joint.id not in states]
        if not self._unheard:
            yield from self._read_alarms()
            self._report()
        if settled and not self._unheard:
            self._failures = 0
        else:
            self._first_failure_ns = self._first_failure_ns if self._failures else bus.asked_ns
            self._failures += 1

    def _follow_wish(self, bus: Bus) -> Conversation[bool]:
        if self._command is None:
            self._engaged = False
            self._stopped.clear()
            if not self._released:
                self._released = yield from transitions.release(bus, self._joints)
            return self._released
        if not self._engaged:
            self._released = False
            self._engaged = yield from transitions.engage(bus, self._joints, self._watchdog_steps)
            self._check_due_ns = 0
        return self._engaged

    def _goals(self, command: Command) -> dict[Joint, Goal]:
        goals, now_ns = {}, self._buses.now_ns()
        for joint, target in self._targets(command):
            if joint in self._stopped and joint.resumes_gently(*target):
                del self._stopped[joint]
            # A push is kept within its speed and range by feedback, so it ends without it.
            blind = joint.spec.control == "torque" and now_ns - joint.measured_ns > _BLIND_NS
            if not (blind or joint.alert or joint in self._stopped):
                goals[joint] = joint.goal_for(*target)
            elif goal := joint.goal_without_control():
                goals[joint] = goal
        return goals

    def _read_alarms(self) -> Conversation[None]:
        """At most one read, since a late answer to one would pass for an answer to the other."""
        self._alarms = {joint: alarm for joint, alarm in self._alarms.items() if joint.alert}
        if new := [joint for joint in self._joints if joint.alert and joint not in self._alarms]:
            errors = yield from ask(Address.HARDWARE_ERROR, 1, [joint.id for joint in new])
            for joint in new:
                if status := errors.get(joint.id):
                    self._alarms[joint] = codec.describe_hardware_error(status.data[0])
        elif self._engaged and (now_ns := self._buses.now_ns()) >= self._check_due_ns:
            self._check_due_ns = now_ns + _CHECK_NS
            watchdogs = yield from ask(Address.BUS_WATCHDOG, 1, self._ids)
            for joint in self._joints:
                status = watchdogs.get(joint.id)
                if status and not status.alert and status.data[0] != self._watchdog_steps:
                    tripped = status.data[0] == _WATCHDOG_TRIPPED
                    self._stopped[joint] = "bus watchdog expired" if tripped else "servo restarted"
                    self._stopped_ns = now_ns
                    self._engaged = False

    def _report(self) -> None:
        joints = self._joints
        self._reported_ns = max(joint.measured_ns for joint in joints)
        faults = self._stopped | {
            joint: self._alarms.get(joint, "hardware alert") for joint in joints if joint.alert
        }
        senses_current = any(joint.model.current_step_a for joint in joints)
        is_held = not self._engaged and all(joint.is_near_its_range for joint in joints)
        feedback = Feedback(
            self._name,
            self._buses.now_ns(),
            position_deg=tuple([joint.position_deg for joint in joints]),
            speed_deg_s=tuple([joint.speed_deg_s for joint in joints]),
            current_a=tuple([joint.current_a for joint in joints]) if senses_current else (),
            temperature_c=tuple([float(joint.temperature_c) for joint in joints]),
            limited=tuple([joint.is_limited for joint in joints]),
            fault="; ".join([f"{joint.name}: {fault}" for joint, fault in faults.items()]),
            held_deg=tuple([joint.held_deg for joint in joints]) if is_held else (),
        )
        self._feedback.append(feedback)

    def _explain_failures(self) -> DeviceError:
        if self._unheard:
            joint = self._unheard[0]  # those after it wait for its answer, and stay silent too
            return DeviceError(
                "silent",
                f"Servo {joint.id} ({joint.name}) on {self._settings.port} has stopped answering.",
                "Check its cable and power.",
            )
        return DeviceError(
            "refused",
            f"The servos on {self._settings.port} answer, but do not take their goals.",
            "Keep the limb still and within its range as it starts, and check the cable and the"
            " servos' supply.",
        )
