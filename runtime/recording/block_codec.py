"""Blocks as ROS 2 messages in CDR, a standard MCAP encoding whose arrays are plain memory."""

import math
import struct

import numpy as np

from firmware_bridge.streams import Block, StreamSpec

SCHEMA_ENCODING = "ros2msg"
MESSAGE_ENCODING = "cdr"

_LITTLE_ENDIAN_CDR = b"\x00\x01\x00\x00"
_NO_DEVICE_TIME = -1
# Laid out so that every field falls on the alignment that CDR asks for, with no padding.
_HEAD = struct.Struct("<qqqQII")
_COUNT = struct.Struct("<II")
_MAX_LEAD_OFF = (1 << 64) - 1


def schema_name(spec: StreamSpec) -> str:
    return f"echolimb_msgs/msg/{spec.dtype.capitalize()}Block"


def schema_text(spec: StreamSpec) -> bytes:
    return (
        "int64 arrival_ns\n"
        "int64 device_ns  # of the last sample; -1 if the device has no clock\n"
        "int64 lost  # samples missing just before this block\n"
        "uint64 lead_off  # one bit a channel\n"
        "uint32 channels\n"
        "int64[] time_steps_ns  # their running sum is each sample's time\n"
        "uint32 values_per_channel  # the length of an A-mode line; otherwise 1\n"
        f"{spec.dtype}[] data  # by sample, then channel, then depth\n"
    ).encode()


def encode_block(block: Block, spec: StreamSpec) -> bytes:
    if not len(block) or block.data.shape != (len(block), *spec.sample_shape):
        raise ValueError(f"A block shaped {block.data.shape} does not fit stream '{spec.name}'")
    data = block.data.astype(spec.dtype, order="C", casting="same_kind", copy=False)
    steps_ns = block.times_ns.astype(np.int64)  # steps compress far better than times
    steps_ns[1:] -= block.times_ns[:-1]
    head = _HEAD.pack(
        block.arrival_ns,
        _NO_DEVICE_TIME if block.device_ns is None else block.device_ns,
        block.lost,
        block.lead_off & _MAX_LEAD_OFF,
        spec.channels,
        len(block),
    )
    count = _COUNT.pack(spec.echo.samples if spec.echo else 1, data.size)
    return b"".join((_LITTLE_ENDIAN_CDR, head, steps_ns.data, count, data.data))


def decode_block(message: bytes, spec: StreamSpec) -> Block:
    """Raises ValueError or struct.error if `message` is not a block of this stream."""
    at = len(_LITTLE_ENDIAN_CDR)
    arrival_ns, device_ns, lost, lead_off, _, count = _HEAD.unpack_from(message, at)
    if not count:
        raise ValueError("empty block")
    at += _HEAD.size
    steps_ns = np.frombuffer(message, "<i8", count, at)
    at += steps_ns.nbytes + _COUNT.size
    shape = (count, *spec.sample_shape)
    data = np.frombuffer(message, spec.dtype, math.prod(shape), at).reshape(shape)
    device_time = None if device_ns == _NO_DEVICE_TIME else device_ns
    return Block(spec.name, data, steps_ns.cumsum(), arrival_ns, lost, device_time, lead_off)
