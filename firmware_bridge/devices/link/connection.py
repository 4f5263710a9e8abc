"""The host's end of a Link: the greeting, frames out and in, and the goodbye."""

import contextlib

from firmware_bridge.buses import Clock, SerialPort
from firmware_bridge.devices.link.framing import Frame, FrameParser, encode_frame
from firmware_bridge.devices.link.hello import Hello, decode_hello
from firmware_bridge.devices.link.messages import (
    VERSION,
    MalformedError,
    Reason,
    Status,
    Type,
    decode_status,
)
from firmware_bridge.devices.link.timeline import Timeline
from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import NS_PER_S

_GREETING_S = 0.5
_GREETINGS = 8  # opening its port resets an Arduino, whose bootloader then takes up to 2 s


class Connection:
    def __init__(self, port: SerialPort, clock: Clock) -> None:
        self.port = port
        self.lost_frames = 0  # of any type, by the sequence numbers
        self.timeline = Timeline()
        self._clock = clock
        self._parser = FrameParser()
        self._sent = 0
        self._expected: int | None = None
        self._received_bytes = 0

    def greet(self, where: str, check: str) -> Hello:
        """Stop whatever an earlier host left running, and ask the device what it is.

        `where` names the connection, and `check` the settings of it that could be wrong.
        """
        stamp: tuple[int, int] | None = None
        for _ in range(_GREETINGS):
            self.send(Type.STOP)
            self.send(Type.DESCRIBE, bytes([VERSION]))
            deadline_ns = self._clock.now_ns() + round(_GREETING_S * NS_PER_S)
            while (left_ns := deadline_ns - self._clock.now_ns()) > 0:
                self.port.wait(left_ns / NS_PER_S)
                for frame in self.receive():
                    if frame.type == Type.STATUS:
                        with contextlib.suppress(MalformedError):
                            stamp = decode_status(frame.payload).time_us, self._clock.now_ns()
                    elif frame.type == Type.HELLO:
                        if stamp:  # so that a first read long after this is seen to be old
                            self.timeline.unwrap(*stamp)
                        self.lost_frames = 0
                        return decode_hello(frame.payload)
        if self._received_bytes:
            raise DeviceError(
                "garbled",
                f"{where} gave {self._received_bytes} bytes, but no Echolimb Link hello.",
                f"Check that {check} the firmware, and that the firmware speaks Link.",
            )
        raise DeviceError(
            "silent",
            f"Nothing answers on {where}.",
            f"Check the device's power and wiring, and that {check} its firmware.",
        )

    def send(self, frame_type: Type, payload: bytes = b"") -> None:
        self.port.write(encode_frame(frame_type, self._sent, payload))
        self._sent += 1

    def receive(self) -> list[Frame]:
        data = self.port.read()
        self._received_bytes += len(data)
        frames = self._parser.feed(data) if data else []
        for frame in frames:
            if self._expected is not None:
                self.lost_frames += (frame.sequence - self._expected) & 0xFFFF
            self._expected = frame.sequence + 1
        return frames

    def close(self) -> None:
        with contextlib.suppress(DeviceError):
            self.send(Type.STOP)
        with contextlib.suppress(DeviceError):
            self.port.close()


def checked_status(payload: bytes) -> Status:
    """Raises `DeviceError` for a status that the connection cannot outlive."""
    status = decode_status(payload)
    if not status.described:
        fix = "If it happens again, check its supply: motors and pulsers cause brown-outs."
        raise DeviceError("restarted", "The Link device has restarted.", fix)
    if status.reason == Reason.REFUSED:
        fix = "Check that its firmware accepts what its own hello describes."
        raise DeviceError("refused", "The Link device refused a request.", fix)
    return status


def firmware_fault(error: MalformedError) -> DeviceError:
    """The CRC was right, so the fault is the sender's and will come again."""
    cause = f"The Link device sent a frame that cannot be used: {error}."
    return DeviceError("bad_frame", cause, "Correct its firmware: see docs/link-protocol.md.")


def opened(connection: Connection | None) -> Connection:
    if connection is None:
        raise DeviceError("closed", "The Link device is not open.")
    return connection
