"""Runs a rig and a model together against the emulators, in virtual time."""

from collections.abc import Sequence
from dataclasses import dataclass

from firmware_bridge.drivers import SignalSource
from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Block, StreamSpec
from runtime.control.controller import PERIOD_NS, Controller
from runtime.decoding.decoder import Decoder
from runtime.decoding.intent import Intent
from runtime.loop.hardware import Hardware
from runtime.rig.file import Device, Rig
from runtime.wearer.wearer import VirtualWearer

# Opening runs each device's own clock ahead, by less than this.
_OPENING_NS = 4 * NS_PER_S
_SETTLING_NS = 2 * NS_PER_S
_LONGEST_NS = 20 * NS_PER_S
_DECISIONS = 5


@dataclass(frozen=True)
class Rehearsal:
    decisions: int
    unchecked: list[str]  # what only the real devices can show


def rehearse(rig: Rig, decoder: Decoder, *, emulate: bool = False) -> Rehearsal:
    """Raises `InputError` if they do not fit. With `emulate`, the emulators are all there is."""
    for section, devices in (("boards", rig.boards), ("actuators", rig.actuators)):
        if not devices:
            raise rig.error(f"a controller needs '{section}', and this rig has none. Add them.")
    if rig.mixes_emulated_and_real and not emulate:
        rig.require_bench()
    unknown_boards = [] if emulate else _self_describing(rig.boards)
    unknown_actuators = [] if emulate else _self_describing(rig.actuators)
    unchecked = [
        f"'{device.name}' can be known only once it is connected, so its fit with the model is"
        " checked when the service starts."
        for device in (*unknown_boards, *unknown_actuators)
    ]
    wearer = VirtualWearer()
    with Hardware(wearer, virtual_start_ns=0) as hardware:
        hardware.open_actuators([device for device in rig.actuators if device.driver.emulate])
        hardware.open_boards([device for device in rig.boards if device.driver.emulate])
        streams = hardware.streams
        made_up: list[StreamSpec] = []
        if unknown_boards:
            # Suppose that the boards give what the model needs, so that the rest is still checked.
            made_up = list(decoder.streams.values())
            streams = [*made_up, *(spec for spec in streams if spec.role != "signal")]
        decoding = decoder.stream(streams, rig.name)
        try:
            controller = Controller(rig, decoder, streams, hardware.joints, rig.name)
        except (InputError, KeyError) as error:
            if not unknown_actuators:
                raise
            controller = None
            unchecked.append(f"With the emulated joints, this would be refused: {error}")

        intents: list[Intent] = []
        heard = {spec.name for spec in streams if spec not in made_up}
        stand_in = VirtualWearer()
        for now_ns in range(_OPENING_NS, _LONGEST_NS, PERIOD_NS):
            hardware.advance_to(now_ns)
            inputs = hardware.read(now_ns)
            inputs.blocks = [block for block in inputs.blocks if block.stream in heard]
            inputs.blocks += _last_period(made_up, stand_in, now_ns)
            if controller:
                outputs = controller.step(now_ns, inputs)
                hardware.write(now_ns, outputs)
                intents += outputs.intents
            else:
                intents += decoding.push_blocks(inputs.blocks)
            # A person's model may well distrust the virtual wearer, and that is no failure.
            is_patient = now_ns < _OPENING_NS + _SETTLING_NS
            if sum(not (is_patient and intent.problem) for intent in intents) >= _DECISIONS:
                return Rehearsal(len(intents), unchecked)
    raise InputError(
        f"{decoder.model.name} makes no decisions from the emulated boards of {rig.name}."
        " See why with 'echolimb run --emulate'."
    )


def _self_describing(devices: Sequence[Device]) -> list[Device]:
    """Those whose emulator is told what to be, as Link's is, and those with no emulator."""
    return [
        device
        for device in devices
        if not device.emulated
        and (
            device.driver.emulate is None
            or any(key.startswith("emulated_") for key in device.settings.__struct_fields__)
        )
    ]


def _last_period(specs: Sequence[StreamSpec], source: SignalSource, now_ns: int) -> list[Block]:
    blocks = []
    for spec in specs:
        first, end = (int(at * spec.rate_hz / NS_PER_S) for at in (now_ns - PERIOD_NS, now_ns))
        if end > first:
            times_ns = spec.times_ns(first, end - first)
            data = spec.stored(source.sample(spec, times_ns))
            blocks.append(Block(spec.name, data, times_ns, now_ns))
    return blocks
