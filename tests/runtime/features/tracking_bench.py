"""Echoes whose true motion is known, for the tests and the benchmark of A-mode tracking."""

import numpy as np

from export.recipes.recipe import Recipe
from export.training.inputs import choose_inputs
from firmware_bridge.streams import EchoSpec, StreamSpec
from runtime.features.fusion import make_extractor
from runtime.files.yaml_file import parse_yaml
from runtime.recording.reader import Recording
from runtime.wearer.anatomy import Anatomy
from runtime.wearer.body import Body
from runtime.wearer.protocol import load_protocol
from runtime.wearer.script import trial_ns, trials_of
from runtime.wearer.tissue import Layers
from runtime.wearer.wearer import VirtualWearer

WULPUS = StreamSpec(
    name="amode",
    kind="amode",
    channels=1,
    rate_hz=20,
    echo=EchoSpec(samples=400, sampling_hz=8e6, transducer_hz=2.25e6, delay_us=9),
)


def measured(recording, amode="features: [thickness]"):
    """The input that training makes of a recipe with this `amode` section."""
    text = f"amode: {{{amode}}}\nregressor: {{type: ridge}}"
    return choose_inputs(parse_yaml(text, "recipe").convert(Recipe), [recording])[0]


def thickness_of(source, frames, times_ns):
    return np.array(
        [row.features[0] for row in make_extractor(source).push(frames, times_ns, 0, 0)]
    )


def session(protocol, source, seed, *, person=0, trials=1, trial_s=None, shift_mm=0.0):
    """Frames, their times, and the true distance between the tissue at the source's two depths."""
    plan = load_protocol(protocol).resized(trials, None, trial_s)
    wearer, anatomy = VirtualWearer(seed, person=person, shift_mm=shift_mm), Anatomy(person)
    body, spec, layers = Body(anatomy, seed), source.stream, Layers(anatomy, 1)
    times_ns = spec.times_ns(0, int(trials * trial_ns(plan) * spec.rate_hz / 1e9))
    requests = [request for trial in trials_of(plan, seed) for request in trial.requests][::-1]
    frames, shapes = [], []
    for second_ns in np.array_split(times_ns, int(len(times_ns) / spec.rate_hz)):
        while requests and requests[-1][0] <= second_ns[-1]:
            request = requests.pop()
            wearer.follow(*request)
            body.follow(*request)
        frames.append(wearer.sample(spec, second_ns).astype(np.float32))
        shapes.append(body.shape(second_ns))
    depths_mm = np.array([[source.settings.upper_mm[0], source.settings.lower_mm[0]]])
    deeper_mm = np.tensordot(np.concatenate(shapes), layers.response(depths_mm, shift_mm)[0], 1)
    return np.concatenate(frames), times_ns, np.diff(depths_mm + deeper_mm).ravel()


def moved(line, shift, stretch):
    """A real echo with what was at sample s now at stretch * s + shift, by sinc interpolation."""
    samples = np.arange(len(line))
    offset = line.mean()
    return np.sinc(((samples - shift) / stretch)[:, None] - samples) @ (line - offset) + offset


def errors_in_samples(line):
    """Trained on one motion of this line, and measured on another."""
    phase = np.linspace(0, 2 * np.pi, 24)

    def frames(shifts, stretches):
        return np.array([[moved(line, *each)] for each in zip(shifts, stretches, strict=True)])

    training = frames(6 * np.sin(2 * phase), 1 + 0.06 * np.sin(phase))
    source = measured(Recording.from_arrays({WULPUS: training}))
    stretches = 1 + 0.05 * np.sin(phase + 2)
    test = frames(5 * np.sin(3 * phase + 1), stretches)
    rest_mm = source.settings.lower_mm[0] - source.settings.upper_mm[0]
    found_mm = thickness_of(source, test, WULPUS.times_ns(0, len(test)))
    return (found_mm - stretches * rest_mm) / WULPUS.echo.mm_per_sample
