"""All of the controller that depends on its model, so that a model can be changed in one step."""

from collections.abc import Mapping, Sequence

from firmware_bridge.streams import NS_PER_S, StreamSpec
from runtime.control.planner import Planner
from runtime.control.routes import Routes
from runtime.decoding.decoder import Decoder
from runtime.features.settings import EchoSettings, Input, whole_samples
from runtime.rig.file import Rig
from runtime.rig.joints import Joint
from runtime.safety.signals import SignalWatch

_CLOCK_MARGIN = 0.9  # a board's clock may run 6 % fast


class Pipeline:
    def __init__(
        self,
        rig: Rig,
        decoder: Decoder,
        streams: Sequence[StreamSpec],
        joints: Mapping[str, Joint],
        source: str,
    ) -> None:
        """Refuses a rig and a model that do not fit. `source` names the streams' origin."""
        self.decoder = decoder
        self.routes = Routes(rig, decoder.model.card, joints)
        self.planner = Planner(self.routes, rig.keys.control)
        self.decoding = decoder.stream(streams, source)
        layout = decoder.model.layout
        spare = [
            index
            for index in range(len(layout.inputs))
            if (left := self.decoding.fallbacks.without(layout.channels_of(index)))
            and not left.shortfall
        ]
        self.signals = SignalWatch(decoder.model.card.inputs, self.decoding.matches, spare)
        self.decisions_apart_ns = min(map(_least_step_ns, decoder.model.card.inputs))


def _least_step_ns(source: Input) -> int:
    if isinstance(source.settings, EchoSettings):
        step = 1
    else:
        step = whole_samples(source.settings.step_ms, source.stream.rate_hz)
    # Half a sample less, since time stamps jitter.
    return round(_CLOCK_MARGIN * (step - 0.5) * NS_PER_S / source.stream.rate_hz)
