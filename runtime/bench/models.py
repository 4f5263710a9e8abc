"""Models that cost what trained ones do, fitted with the base install alone."""

import msgspec
import numpy as np

from firmware_bridge.streams import StreamSpec
from runtime.features.layout import Layout
from runtime.features.settings import EchoSettings, EmgSettings, Input
from runtime.features.table import feature_table
from runtime.health.learning import learn_norms
from runtime.learning.examples import Examples, folds_within_cues, rest_index
from runtime.learning.statistics import Statistics, gesture_statistics
from runtime.model.assembly import assemble
from runtime.model.card import FEATURES, PROBABILITIES, ModelCard
from runtime.model.file import Model
from runtime.model.graphs import gesture_branch, write_graph
from runtime.model.packing import pack
from runtime.recording.reader import Recording
from runtime.wearer.protocol import Amode, Emg

# The recipes' settings, with what training would measure on the virtual wearer filled in.
_NOISE_UV, _KNEE = (5.0,), 10.0
HUDGINS = EmgSettings(mains_hz="50", noise=_NOISE_UV)
DEFAULT_EMG = EmgSettings(
    features=("log_mav", "root_mav", "skew", "crossings", "log_bands", "correlation"),
    filter_order=2,
    mains_hz="50",
    mains_harmonics=5,
    noise=_NOISE_UV,
)
FINGER_GESTURES = EchoSettings(log_knee=_KNEE)
DEFAULT_ECHO = EchoSettings(features=("mean",), segment_mm=2, log_knee=_KNEE)


def emg_stream(channels: int, rate_hz: float = 1000) -> StreamSpec:
    return Emg(channels=channels, rate_hz=rate_hz).spec()


def echo_stream(channels: int = 4, samples: int = 8192, rate_hz: float = 10) -> StreamSpec:
    return Amode(
        channels=channels, rate_hz=rate_hz, samples=samples, sampling_hz=100e6, transducer_hz=5e6
    ).spec()


def quick_model(recording: Recording, *settings: EmgSettings | EchoSettings) -> Model:
    """The default classifier, on one stream for each of `settings`."""
    inputs = tuple(
        Input(_in_its_unit(recording.streams["emg"]), each)
        if isinstance(each, EmgSettings)
        else Input(recording.streams["amode"], each)
        for each in settings
    )
    labels, layout = tuple(recording.labels), Layout(inputs)
    examples = Examples.of(feature_table([recording], inputs, {}), labels).labelled()
    gestures = gesture_statistics(
        examples,
        lambda learnt: learnt.gaussians(rest_index(labels), layout.drift),
        folds_within_cues(examples)[-1:],
    )
    statistics = pack(Statistics(gestures, signals=learn_norms(inputs, [recording])))
    card = ModelCard(
        recipe="bench", inputs=inputs, labels=labels, simulated=True, statistics=statistics
    )
    scorer = gestures.gaussians.scorer()
    graph = write_graph([gesture_branch(scorer, FEATURES, PROBABILITIES)], layout.width)
    return assemble(graph, card, examples.features.astype(np.float32), scorer.probabilities)


def _in_its_unit(spec: StreamSpec) -> StreamSpec:
    return msgspec.structs.replace(spec, dtype="float32", scale=1.0, offset=0.0, clip=None)
