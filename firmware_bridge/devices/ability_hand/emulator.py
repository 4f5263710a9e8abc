"""An Ability Hand as seen from its serial port. It shares no code with the driver's codec.

The frames, the timer and the stall rule follow PSYONIC's documents. Lag, stiffness and currents
are plausible guesses, not measurements.
"""

import math
import struct
from collections.abc import Sequence
from typing import Literal

API_TIMEOUT_NS = 300_000_000

# Inside, every joint runs from 0 (extended) to 100 degrees (closed); the wire negates the rotator.
_SIGNS = (1, 1, 1, 1, 1, -1)
_TRAVEL_DEG = 100.0
_TOP_SPEEDS_DEG_S = (462.0, 462.0, 462.0, 462.0, 462.0, 2309.0)
_GEARS = (649.0, 649.0, 649.0, 649.0, 649.0, 162.45)
_ROTATOR = 5
_LAG_S = 0.03
_SETTLED_DEG = 0.002
_STIFFNESS_N_PER_DEG = 0.5
_STALL_DEPTH_DEG = 11.0
_STALL_A = 1.0
_FREE_RUNNING_A = 0.25
_COUNTS_PER_A = 620.606079
_PAD_SHARES = (1.0, 0.7, 0.45, 0.3, 0.1, 0.0)
_RELAXED_DEG = (15.0, 15.0, 15.0, 15.0, 40.0, 15.0)
_STORED_GRIPS_DEG = {
    0x00: (10, 10, 10, 10, 10, 10),
    0x01: (90, 90, 90, 90, 55, 100),
    0x02: (92, 92, 92, 92, 75, 30),
    0x03: (60, 30, 22, 15, 44, 80),
    0x04: (64, 64, 10, 10, 50, 80),
    0x06: (65, 65, 65, 65, 45, 100),
    0x09: (10, 90, 90, 90, 42, 100),
    0x0B: (70, 70, 70, 70, 10, 10),
    0x0C: _RELAXED_DEG,
    0x0F: (64, 64, 100, 100, 50, 80),
}
_LONGEST_WIRE_FRAME = 64
_TARGETS = struct.Struct("<6h")
_PAIRS = struct.Struct("<B12h")
_UNTOUCHED = bytes(45)


class AbilityHandEmulator:
    """`i2c_mode` is the hand as shipped: deaf on the UART. `stuffs_replies` is its setting 46.

    What a real hand does on leaving API mode is not documented, so `after_api_mode` offers both.
    """

    def __init__(
        self,
        address: int = 0x50,
        *,
        position_deg: Sequence[float] = (10.0, 10.0, 10.0, 10.0, 10.0, -10.0),
        i2c_mode: bool = False,
        stuffs_replies: bool = True,
        answers_release: bool = False,
        after_api_mode: Literal["hold", "relax"] = "hold",
    ) -> None:
        self.i2c_mode = i2c_mode
        self.in_api_mode = False
        self.overheated: set[int] = set()  # these joints' motors are off
        self._address = address
        self._stuffs_replies = stuffs_replies
        self._answers_release = answers_release
        self._after_api_mode = after_api_mode
        self._angles = [angle * sign for angle, sign in zip(position_deg, _SIGNS, strict=True)]
        self._goals = list(self._angles)
        self._speed_caps: Sequence[float] = _TOP_SPEEDS_DEG_S
        self._speeds = [0.0] * 6
        self._contacts = [math.inf] * 6
        self._stalled = 0  # a bit for each joint
        self._variant = 0
        self._now_ns: int | None = None
        self._timeout_ns = 0
        self._pending = b""

    @property
    def position_deg(self) -> tuple[float, ...]:
        return (*self._angles[:_ROTATOR], -self._angles[_ROTATOR])

    @property
    def target_deg(self) -> tuple[float, ...]:
        return (*self._goals[:_ROTATOR], -self._goals[_ROTATOR])

    def force_to(self, position_deg: Sequence[float]) -> None:
        """Push the joints somewhere else, as a person might while the hand is off."""
        self._angles = [angle * sign for angle, sign in zip(position_deg, _SIGNS, strict=True)]
        self._goals = list(self._angles)
        self._stalled = 0

    def place_object(
        self, contact_deg: Sequence[float | None] = (50, 50, 50, 50, 35, None)
    ) -> None:
        """Put something soft in the hand, which each joint meets at its angle, or misses (None)."""
        self._contacts = [math.inf if angle is None else abs(angle) for angle in contact_deg]

    def remove_object(self) -> None:
        self._contacts = [math.inf] * 6

    def next_output_ns(self) -> None:
        return None

    def exchange(self, data: bytes, now_ns: int) -> bytes:
        if now_ns != self._now_ns:
            if self.in_api_mode and now_ns >= self._timeout_ns:
                self._move_until(self._timeout_ns)
                self._leave_api_mode()
            self._move_until(now_ns)
        if not data or self.i2c_mode:
            return b""
        *pieces, rest = (self._pending + data).split(b"~")
        self._pending = rest[:_LONGEST_WIRE_FRAME]
        sent = b""
        for piece in pieces:
            if len(piece) >= 3:
                frame = piece.replace(b"}^", b"~").replace(b"}]", b"}") if 125 in piece else piece
                if frame[0] == self._address and sum(frame) % 256 == 0:
                    sent += self._obey(frame[1], frame[2:-1], now_ns)
        return sent

    def _obey(self, header: int, payload: bytes, now_ns: int) -> bytes:
        kind, variant = divmod(header, 16)
        if 1 <= kind <= 4 and variant <= 2 and len(payload) == 12:
            self._aim(kind, _TARGETS.unpack(payload))
            self.in_api_mode = True
        elif kind == 0xA and variant <= 2:
            pass  # enters nothing, but restarts the timer below
        elif header == 0x7C:
            self._leave_api_mode()
            return self._reply(0xA0 + self._variant) if self._answers_release else b""
        elif header in (0xC2, 0xC3):
            self.in_api_mode = True
            header = 0xA0 + self._variant
        elif header == 0x1D and len(payload) == 2:
            self._start_stored_grip(*payload)
            header = 0xA0 + self._variant
        else:
            return b""
        self._timeout_ns = now_ns + API_TIMEOUT_NS
        self._variant = header % 16
        return self._reply(header)

    def _aim(self, kind: int, counts: tuple[int, ...]) -> None:
        if kind == 1:
            self._goals = [count * (150 / 32767) for count in counts]
            self._goals[_ROTATOR] *= -1
            self._speed_caps = _TOP_SPEEDS_DEG_S
            return
        # Velocity, current and duty all run a free finger toward an end stop.
        full_scale = _COUNTS_PER_A * _STALL_A if kind == 3 else 3546
        caps = []
        for joint, (count, top) in enumerate(zip(counts, _TOP_SPEEDS_DEG_S, strict=True)):
            speed = count * _SIGNS[joint] * (3000 / 32767 if kind == 2 else top / full_scale)
            self._goals[joint] = math.copysign(1000.0, speed) if count else self._angles[joint]
            caps.append(min(abs(speed), top))
        self._speed_caps = caps

    def _start_stored_grip(self, grip: int, speed: int) -> None:
        if speed == 0:
            self._goals = list(self._angles)
        elif grip in _STORED_GRIPS_DEG:
            duration_s = 0.2 if speed == 255 else 2.0 - 1.71 * (speed - 1) / 253
            self._goals = [float(angle) for angle in _STORED_GRIPS_DEG[grip]]
            self._speed_caps = [min(_TRAVEL_DEG / duration_s, top) for top in _TOP_SPEEDS_DEG_S]

    def _leave_api_mode(self) -> None:
        if self.in_api_mode:
            self.in_api_mode = False
            self._goals = list(_RELAXED_DEG if self._after_api_mode == "relax" else self._angles)
            self._speed_caps = _TOP_SPEEDS_DEG_S

    def _move_until(self, now_ns: int) -> None:
        elapsed_s = 0.0 if self._now_ns is None else (now_ns - self._now_ns) / 1e9
        self._now_ns = now_ns
        if elapsed_s <= 0:
            return
        angles, speeds = self._angles, [0.0] * 6
        decay = math.exp(-elapsed_s / _LAG_S)
        for joint, goal in enumerate(self._goals):
            angle, cap = angles[joint], self._speed_caps[joint]
            distance = abs(goal - angle)
            if distance < _SETTLED_DEG or not cap or joint in self.overheated:
                continue
            if self._stalled >> joint & 1:
                if goal > angle and joint != _ROTATOR:
                    continue  # blocked until it is told to open, even if the object has gone
                self._stalled &= ~(1 << joint)
            # At full speed, then an exponential approach: exact for a step of any length.
            full_speed_s = distance / cap - _LAG_S
            if full_speed_s <= 0:
                left = distance * decay
            elif full_speed_s >= elapsed_s:
                left = distance - cap * elapsed_s
            else:
                left = cap * _LAG_S * math.exp((full_speed_s - elapsed_s) / _LAG_S)
            reached = goal - left if goal > angle else goal + left
            stall_deg = self._contacts[joint] + _STALL_DEPTH_DEG
            if reached > stall_deg and goal > angle:
                reached = max(stall_deg, angle)
                self._stalled |= 1 << joint
            if not 0.0 <= reached <= _TRAVEL_DEG:
                reached = min(max(reached, 0.0), _TRAVEL_DEG)
            angles[joint] = reached
            speeds[joint] = (reached - angle) / elapsed_s
        self._speeds = speeds

    def _reply(self, header: int) -> bytes:
        pairs: list[int] = []
        pads = 0
        for joint, angle in enumerate(self._angles):
            current_a = _FREE_RUNNING_A * self._speeds[joint] / _TOP_SPEEDS_DEG_S[joint]
            if angle > self._contacts[joint]:
                depth_deg = min(angle - self._contacts[joint], _STALL_DEPTH_DEG)
                current_a += _STALL_A * depth_deg / _STALL_DEPTH_DEG
                if joint != _ROTATOR:
                    pads |= _pressed_pads(depth_deg * _STIFFNESS_N_PER_DEG) << 72 * joint
            pairs += (int(angle * (32767 / 150)), int(current_a * _COUNTS_PER_A))
        pairs[10:] = -pairs[10], -pairs[11]
        tail = pads.to_bytes(45, "little") if pads else _UNTOUCHED
        if header % 16:
            rotors = [
                int(math.radians(speed) * sign * gear * 4)
                for speed, sign, gear in zip(self._speeds, _SIGNS, _GEARS, strict=True)
            ]
            if header % 16 == 1:
                pairs[1::2] = rotors
            else:
                tail = _TARGETS.pack(*rotors)
        status = self._stalled
        for joint in self.overheated:
            status |= 1 << joint
        frame = b"%b%b%c" % (_PAIRS.pack(header, *pairs), tail, status)
        frame += b"%c" % (-sum(frame) % 256)
        if not self._stuffs_replies:
            return frame
        return b"~%b~" % frame.replace(b"}", b"}]").replace(b"~", b"}^")


def _pressed_pads(force_n: float) -> int:
    """One finger's six 12-bit readings: the vendor's force curve, above its floor, inverted."""
    pads = 0
    for pad, share in enumerate(_PAD_SHARES):
        pad_n = force_n * share
        volts = 33000 * pad_n / (121591 - 10000 * pad_n)
        pads |= min(round(volts / 3.3 * 4096), 4095) << 12 * pad
    return pads
