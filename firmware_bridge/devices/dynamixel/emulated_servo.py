"""One X servo's control table, motor and heat. It shares only the model table with the driver.

The table's rules follow the ROBOTIS e-Manual. Inertia, friction, heating and the overload time
are plausible guesses, not measurements.
"""

import math
from typing import Literal

from firmware_bridge.devices.dynamixel.models import Model

RANGE_ERROR, LENGTH_ERROR, LIMIT_ERROR, ACCESS_ERROR = 4, 5, 6, 7
VOLTAGE, OVERHEATING, ENCODER, ELECTRICAL, OVERLOAD = 0x01, 0x04, 0x08, 0x10, 0x20

# Address -> size.
_WRITABLE = (
    dict.fromkeys((7, 8, 9, 10, 11, 12, 13, 31, 63, 64, 65, 68, 98), 1)
    | dict.fromkeys((32, 34, 36, 38, 76, 78, 80, 82, 84, 88, 90, 100, 102), 2)
    | dict.fromkeys((20, 24, 44, 48, 52, 104, 108, 112, 116), 4)
)
_READ_ONLY = (0, 2, 6, 69, 70, 120, 122, 123, 124, 126, 128, 132, 136, 140, 144, 146)
_TABLE_BYTES = 147
_GOALS = (100, 102, 104, 116)
_COUNTS_PER_DEG = 4096 / 360
_DEG_S_PER_COUNT = 0.229 * 6

_STEP_S = 0.004
_SPIN_UP_S = 0.03
_FULL_DRIVE_LAG_S = 0.04  # the position loop gives full voltage this far behind its target
_FRICTION = 0.015  # like every effort below, a share of the stall torque
_AMBIENT_C = 25.0
_STALL_RISE_C = 400.0
_COOLING_S = 300.0
_OVERLOAD_EFFORT = 0.8
_OVERLOAD_S = 3.0


class EmulatedServo:
    """Tests may set `load_nm` (an outside torque on the horn), `stops_deg` (what is in its way),
    `temperature_c` and `connected`. The manual says only that a servo "stops" when its watchdog
    expires, so `after_watchdog` offers both readings.
    """

    def __init__(
        self,
        servo_id: int,
        model: Model,
        angle_deg: float = 180.0,
        *,
        firmware: int = 48,
        after_watchdog: Literal["hold", "limp"] = "hold",
    ) -> None:
        self.model = model
        self.angle_deg = angle_deg
        self.load_nm = 0.0
        self.stops_deg = (-math.inf, math.inf)
        self.temperature_c = _AMBIENT_C
        self.connected = True
        self.eeprom_writes = 0
        self.torque_on_errors_deg: list[float] = []  # goal minus angle, each time torque came on
        self._after_watchdog = after_watchdog
        self._top_deg_s = model.no_load_rpm * 6
        self._table = bytearray(_TABLE_BYTES)
        self._speed_deg_s = self._effort = self._overloaded_s = self._quiet_s = self._up_s = 0.0
        self._turns_deg = 0.0
        self._trajectory_deg = angle_deg
        self._is_small = small = model.current_step_a == 0.001
        factory = {6: firmware, 7: servo_id, 8: 1, 9: 250, 11: 3, 12: 255, 13: 2, 36: 885, 48: 4095}
        factory |= {31: 70, 32: 70, 34: 35, 63: 53} if small else {31: 80, 32: 160, 34: 95, 63: 52}
        factory[38] = 1750 if small else 2047 if model.stall_a > 4 else 1193
        factory[44] = math.ceil(self._top_deg_s / _DEG_S_PER_COUNT)
        self._table[:2] = model.number.to_bytes(2, "little")
        for address, value in factory.items():
            self._set(address, value)
        self.restart()

    @property
    def id(self) -> int:
        return self._table[7]

    @property
    def torque_on(self) -> bool:
        return bool(self._table[64])

    @property
    def watchdog_tripped(self) -> bool:
        return self._table[98] == 0xFF

    @property
    def torque_nm(self) -> float:
        return self._effort * self.model.stall_nm

    def get(self, address: int) -> int:
        size = _WRITABLE.get(address, 1)
        return int.from_bytes(self._table[address : address + size], "little", signed=size > 1)

    def restart(self) -> None:
        """A reboot, or a dip in the supply."""
        self._table[64:] = bytes(_TABLE_BYTES - 64)
        self._table[68] = 2
        self._up_s = self._overloaded_s = 0.0
        self._fold()
        self._reset_for_mode()
        self._set(116, self._present_counts())

    def raise_hardware_error(self, bits: int) -> None:
        self._table[70] |= bits
        if bits & self._table[63]:
            self._table[64] = 0

    def feed_watchdog(self) -> None:
        self._quiet_s = 0.0

    def read(self, address: int, count: int) -> tuple[int, bytes]:
        """An error number, and the data."""
        if not (self._can_write(address) or address in _READ_ONLY):
            return ACCESS_ERROR, b""
        if address + count > _TABLE_BYTES:
            return ACCESS_ERROR, b""
        if address + count > 120:
            self._refresh_sensors()
        return 0, bytes(self._table[address : address + count])

    def write(self, address: int, data: bytes) -> int:
        """An error number. Nothing is written unless all of it can be."""
        items = []
        while data:
            if not self._can_write(address) or (address < 64 and self.torque_on):
                return ACCESS_ERROR
            if len(data) < (size := _WRITABLE[address]):
                return LENGTH_ERROR
            value = int.from_bytes(data[:size], "little", signed=size > 1)
            if error := self._refusal(address, value):
                return error
            items.append((address, value))
            address, data = address + size, data[size:]
        for item in items:
            self._store(*item)
        return 0

    def run(self, elapsed_s: float) -> None:
        self._up_s += elapsed_s
        if self.torque_on and 0 < self._table[98] < 0xFF:
            left_s = max(self._table[98] * 0.02 - self._quiet_s, 0.0)
            if elapsed_s > left_s:
                self._move(left_s)
                elapsed_s -= left_s
                self._table[98] = 0xFF
                self._trajectory_deg = self.angle_deg
        self._quiet_s += elapsed_s
        self._move(elapsed_s)

    def _can_write(self, address: int) -> bool:
        lacking = self.model.current_step_a is None and address in (38, 102)
        return address in _WRITABLE and not lacking

    def _refusal(self, address: int, value: int) -> int:
        if address in _GOALS and self.watchdog_tripped:
            return RANGE_ERROR
        modes = (0, 1, 3, 4, 5, 16) if self.model.current_step_a else (1, 3, 4, 16)
        highest = {7: 252, 64: 1, 68: 2, 98: 127, 108: 32767, 112: 32767}.get(address)
        if (address == 11 and value not in modes) or (highest and not 0 <= value <= highest):
            return RANGE_ERROR
        if address == 116:
            one_turn = self._table[11] == 3
            low, high = (self.get(52), self.get(48)) if one_turn else (-1048575, 1048575)
            return 0 if low <= value <= high else LIMIT_ERROR
        limit_address = {100: 36, 102: 38, 104: 44}.get(address)
        return LIMIT_ERROR if limit_address and abs(value) > self.get(limit_address) else 0

    def _store(self, address: int, value: int) -> None:
        if address == 64 and value and not self.torque_on:
            if self._table[70] & self._table[63]:
                return
            if self._table[11] == 3:
                self._fold()
            # The goal is not taken from the present position: the manual does not promise it.
            self._trajectory_deg = self.angle_deg
            if self._table[11] in (3, 4, 5):
                self.torque_on_errors_deg.append(self._goal_deg() - self.angle_deg)
        self._set(address, value)
        self.eeprom_writes += address < 64
        if address == 11:
            self._reset_for_mode()
            if value == 3:
                self._fold()

    def _set(self, address: int, value: int, size: int = 0) -> None:
        size = size or _WRITABLE.get(address, 1)
        self._table[address : address + size] = (value % 256**size).to_bytes(size, "little")

    def _reset_for_mode(self) -> None:
        gain = 400 if self._is_small else 800
        resets = {80: 0, 82: 0, 84: gain, 100: self.get(36), 102: self.get(38), 108: 0, 112: 0}
        for address, value in resets.items():
            self._set(address, value)

    def _fold(self) -> None:
        self._turns_deg = self.angle_deg // 360 * 360

    def _present_counts(self) -> int:
        return round((self.angle_deg - self._turns_deg) * _COUNTS_PER_DEG) + self.get(20)

    def _goal_deg(self) -> float:
        return (self.get(116) - self.get(20)) / _COUNTS_PER_DEG + self._turns_deg

    def _refresh_sensors(self) -> None:
        step_a = self.model.current_step_a
        full_scale = self.model.stall_a / step_a if step_a else 1000  # else load, in 0.1 %
        self._set(120, int(self._up_s * 1000) % 32768, 2)
        self._table[122] = abs(self._speed_deg_s) > 10 * _DEG_S_PER_COUNT
        self._set(126, round(self._effort * full_scale), 2)
        self._set(128, round(self._speed_deg_s / _DEG_S_PER_COUNT), 4)
        self._set(132, self._present_counts(), 4)
        self._set(144, 50 if self._is_small else 120, 2)
        self._table[146] = min(int(self.temperature_c), 255)

    def _move(self, elapsed_s: float) -> None:
        mode, top, tripped = self._table[11], self._top_deg_s, self.watchdog_tripped
        powered = not tripped or (self._after_watchdog == "hold" and mode in (3, 4, 5))
        goal_deg = self._trajectory_deg if tripped else self._goal_deg()
        profile_deg_s = self.get(112) * _DEG_S_PER_COUNT or math.inf
        current = self.get(102) * (self.model.current_step_a or 0.0) / self.model.stall_a
        cap = abs(current) if mode == 5 else 1.0
        load = self.load_nm / self.model.stall_nm
        while elapsed_s > 1e-9:
            step_s, speed = min(elapsed_s, _STEP_S), self._speed_deg_s
            was_on, effort, ahead = self.torque_on, 0.0, 0.0
            if was_on and powered:
                if mode == 0:
                    drive = current + speed / top
                elif mode == 1:
                    drive = self.get(104) * _DEG_S_PER_COUNT / top
                elif mode == 16:
                    drive = self.get(100) / 885
                else:
                    ahead, most = goal_deg - self._trajectory_deg, profile_deg_s * step_s
                    self._trajectory_deg += min(max(ahead, -most), most)
                    drive = (self._trajectory_deg - self.angle_deg) / (top * _FULL_DRIVE_LAG_S)
                effort = min(max(min(max(drive, -1.0), 1.0) - speed / top, -cap), cap)
            self._effort = effort
            if not self._turn(effort + load, step_s) and abs(ahead) < 1e-9:
                step_s = min(elapsed_s, 0.5)  # at rest, only the heat changes
            self._heat(step_s)
            elapsed_s -= step_s

    def _turn(self, push: float, step_s: float) -> bool:
        """False if the horn is at rest and stays so."""
        speed = self._speed_deg_s
        if not speed and abs(push) <= _FRICTION:
            return False
        friction = math.copysign(_FRICTION, speed or push)
        new_speed = speed + (push - friction) * self._top_deg_s * step_s / _SPIN_UP_S
        if new_speed * speed < 0:
            new_speed = 0.0
        new_speed = min(max(new_speed, -self._top_deg_s), self._top_deg_s)
        free_deg = self.angle_deg + new_speed * step_s
        self.angle_deg = min(max(free_deg, self.stops_deg[0]), self.stops_deg[1])
        self._speed_deg_s = new_speed if self.angle_deg == free_deg else 0.0
        return bool(speed or self._speed_deg_s)

    def _heat(self, step_s: float) -> None:
        settled_c = _AMBIENT_C + _STALL_RISE_C * self._effort**2
        self.temperature_c += (settled_c - self.temperature_c) * step_s / _COOLING_S
        strained = abs(self._effort) > _OVERLOAD_EFFORT
        self._overloaded_s = self._overloaded_s + step_s if strained else 0.0
        if self.temperature_c > self._table[31]:
            self.raise_hardware_error(OVERHEATING)
        if self._overloaded_s > _OVERLOAD_S:
            self.raise_hardware_error(OVERLOAD)
