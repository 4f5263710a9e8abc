"""The one door to ONNX Runtime."""

import os
from collections.abc import Callable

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

    def bind(self, outputs: list[str], example: Array) -> Callable[[Array], list[float]]:
        """A quicker `run` for one row like `example`, (features,), from one thread at a time.

        It gives the outputs end to end. Its arrays are made once, so a call allocates none.
        """
        given = np.array([example], np.float32)
        results = [np.empty_like(each) for each in self.run(outputs, given)]
        session, binding = self._session, self._session.io_binding()
        binding.bind_ortvalue_input(FEATURES, onnxruntime.OrtValue.ortvalue_from_numpy(given))
        for name, result in zip(outputs, results, strict=True):
            binding.bind_ortvalue_output(name, onnxruntime.OrtValue.ortvalue_from_numpy(result))
        rows = [result[0] for result in results]

        def run_one(features: Array) -> list[float]:
            given[0] = features
            try:
                session.run_with_iobinding(binding)
            except Exception as error:
                raise GraphError(str(error)) from error
            values = []
            for row in rows:
                values += row.tolist()
            return values

        return run_one
