"""Takes a test on a rig's boards. No motor is opened."""

from collections.abc import Callable, Sequence

from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import NS_PER_S
from runtime.assessment.player import Player
from runtime.assessment.status import CuedTest, Phase, Status
from runtime.cueing.feeds import check_emulated, live_feed, virtual_feed
from runtime.cueing.session import abandonable
from runtime.decoding.decoder import Decoder
from runtime.loop.hardware import Hardware
from runtime.loop.interrupts import Interrupts
from runtime.rig.file import Rig
from runtime.wearer.wearer import VirtualWearer

# Called after each step, with its time. It must not block.
Observer = Callable[[int, Status], None]

_SILENT_S = 5


def take_test(
    test: CuedTest,
    rig: Rig,
    decoder: Decoder,
    wearer: VirtualWearer,
    observers: Sequence[Observer] = (),
    *,
    emulate: bool = False,
    fast: bool = False,
) -> bool:
    """Steps `test` to its end, or to Ctrl-C. Gives whether the signals were simulated.

    Emulated boards measure `wearer`, who then takes the test; `fast` runs them in virtual time.
    """
    if not rig.boards:
        raise rig.error("a live test needs 'boards', and this rig has none. Add them.")
    if fast:
        check_emulated("--fast", rig, emulate)
    with (
        Interrupts() as interrupts,
        Hardware(wearer, emulate=emulate, virtual_start_ns=0 if fast else None) as hardware,
    ):
        with abandonable(interrupts):
            hardware.open_boards(rig.boards)
        decoding = decoder.stream(hardware.streams, rig.name)
        if hardware.has_simulated_signals:
            observers = [Player(wearer, decoder.model.card), *observers]
        decided_ns, trouble = None, "no signal arrives"
        for now_ns, inputs in (virtual_feed if fast else live_feed)(hardware):
            intents = decoding.push_blocks(inputs.blocks)
            if decided_ns is None or any(not intent.problem for intent in intents):
                decided_ns = now_ns
            reasons = [each.reason for each in inputs.devices] + [i.problem for i in intents]
            trouble = next(filter(None, reasons), trouble)
            if now_ns - decided_ns > _SILENT_S * NS_PER_S:
                cause = f"The test has had no decision for {_SILENT_S} s: {trouble.rstrip('.')}."
                raise DeviceError("silent", cause, "Check the rig with 'echolimb doctor'.")
            status = test.step(now_ns, intents)
            for observer in observers:
                observer(now_ns, status)
            if status.phase == Phase.DONE or interrupts.received is not None:
                break
        return hardware.has_simulated_signals
