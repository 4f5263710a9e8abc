"""A stream's values in its unit, in the smallest type that holds them exactly."""

from firmware_bridge.streams import Array, StreamSpec


def in_unit(spec: StreamSpec, data: Array) -> Array:
    return data if spec.scale == 1 and spec.offset == 0 else spec.physical(data)
