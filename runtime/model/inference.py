"""The one door to ONNX Runtime."""

import os

import numpy as np

from firmware_bridge.streams import Array
from runtime.model.card import FEATURES

# ONNX Runtime reports home by default, and reads this when it is imported.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import onnxruntime

_FATAL_ONLY = 4


class GraphError(Exception):
    """ONNX Runtime cannot load or run a graph."""


class Graph:
    def __init__(self, data: bytes) -> None:
        options = onnxruntime.SessionOptions()
        # Our graphs are tiny: more threads, or spinning ones, would only drain the battery.
        options.intra_op_num_threads = 1
        options.inter_op_num_threads = 1
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        options.add_session_config_entry("session.inter_op.allow_spinning", "0")
        options.log_severity_level = _FATAL_ONLY
        try:
            self._session = onnxruntime.InferenceSession(
                data, options, providers=["CPUExecutionProvider"], enable_fallback=False
            )
            self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        except Exception as error:  # its errors share no narrower base class
            raise GraphError(str(error)) from error

    def run(self, outputs: list[str], features: Array) -> list[Array]:
        """(n, features) to one (n, k) array for each of `outputs`."""
        try:
            results: list[Array] = self._session.run(
                outputs, {FEATURES: features.astype(np.float32, copy=False)}
            )
        except Exception as error:
            raise GraphError(str(error)) from error
        return results
