"""A stream's values in its unit, in the smallest type that holds them exactly."""

import numpy as np

from firmware_bridge.streams import Array, StreamSpec


def in_unit(spec: StreamSpec, data: Array) -> Array:
    return data if spec.scale == 1 and spec.offset == 0 else spec.physical(data)


def physical_clip(spec: StreamSpec) -> tuple[float, float] | None:
    if spec.clip is None:
        return None
    low, high = sorted(spec.physical(np.array(spec.clip)).tolist())
    return low, high
