"""What a worker tells the control loop: MessagePack, each message after its length."""

import struct

import msgspec
import numpy as np

from firmware_bridge.errors import DeviceError, EcholimbError, InputError
from firmware_bridge.streams import Array, Block, StreamSpec

_LENGTH = struct.Struct("<I")


class Opened(msgspec.Struct, tag=True, array_like=True):
    streams: tuple[StreamSpec, ...]
    identity: str
    real_time: bool


class Failed(msgspec.Struct, tag=True, array_like=True):
    fault: str | None  # None for an InputError
    cause: str
    fix: str = ""

    @classmethod
    def of(cls, error: Exception) -> "Failed":
        if isinstance(error, DeviceError):
            return cls(error.fault, error.cause, error.fix)
        if isinstance(error, InputError):
            return cls(None, str(error))
        cause = f"The board's driver failed ({type(error).__name__}: {error})."
        return cls("driver", cause, "Report this to the driver's authors.")

    def error(self) -> EcholimbError:
        if self.fault is None:
            return InputError(self.cause)
        return DeviceError(self.fault, self.cause, self.fix)


class Samples(msgspec.Struct, tag=True, array_like=True):
    stream: str
    dtype: str
    shape: tuple[int, ...]
    data: bytearray  # not bytes, so that the arrays made from it can be written to
    times_ns: bytearray
    arrival_ns: int
    lost: int
    device_ns: int | None
    lead_off: int

    @classmethod
    def of(cls, block: Block) -> "Samples":
        return cls(
            block.stream,
            block.data.dtype.str,
            block.data.shape,
            bytearray(block.data.tobytes()),
            bytearray(block.times_ns.astype(np.int64, copy=False).tobytes()),
            int(block.arrival_ns),
            int(block.lost),
            None if block.device_ns is None else int(block.device_ns),
            int(block.lead_off),
        )

    def block(self) -> Block:
        data: Array = np.ndarray(self.shape, self.dtype, self.data)
        times_ns: Array = np.ndarray(self.shape[:1], np.int64, self.times_ns)
        return Block(
            self.stream, data, times_ns, self.arrival_ns, self.lost, self.device_ns, self.lead_off
        )


Message = Opened | Failed | Samples


def encode(message: Message) -> bytes:
    body = msgspec.msgpack.encode(message, enc_hook=_plain_number)
    return _LENGTH.pack(len(body)) + body


def _plain_number(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"A {type(value).__name__} cannot leave a worker.")


class MessageParser:
    def __init__(self) -> None:
        self._decoder: msgspec.msgpack.Decoder[Message] = msgspec.msgpack.Decoder(Message)
        self._unread = bytearray()

    def feed(self, data: bytes) -> list[Message]:
        unread = self._unread
        unread += data
        messages = []
        while len(unread) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(unread)[0]
            if len(unread) < end:
                break
            messages.append(self._decoder.decode(unread[_LENGTH.size : end]))
            del unread[:end]
        return messages
