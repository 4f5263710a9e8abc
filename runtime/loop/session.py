"""A live run from start to finish: open the rig, check that the model fits, loop, close safely."""

import contextlib
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from firmware_bridge.drivers import SignalSource
from runtime.control.controller import Controller
from runtime.control.messages import Step
from runtime.control.tally import Summary, Tally
from runtime.decoding.decoder import Decoder
from runtime.files.atomic import check_output
from runtime.loop.hardware import Hardware
from runtime.loop.journal import run_header
from runtime.loop.live import LiveLoop, Observer
from runtime.loop.run_log import RunLog
from runtime.rig.file import Rig


class Session:
    def __init__(self, rig: Rig, decoder: Decoder, hardware: Hardware) -> None:
        self.hardware = hardware
        self.controller = Controller(rig, decoder, hardware.streams, hardware.joints, rig.name)
        self.loop = LiveLoop(hardware, self.controller)
        self.simulated = hardware.has_simulated_signals or decoder.model.card.simulated
        self.header = run_header(
            rig, decoder.model, hardware.streams, hardware.joints, hardware.has_simulated_signals
        )
        self.observers: list[Observer] = []
        self._notices: deque[str] = deque()

    def tell(self, notice: str) -> None:
        """Safe from any thread. Observers find it among the next step's notices."""
        self._notices.append(notice)

    def run(self, observers: Sequence[Observer] = (), duration_s: float | None = None) -> Summary:
        tally = Tally()
        self.loop.run([self._add_notices, tally, *self.observers, *observers], duration_s)
        return tally.summary(self.controller.position_deg, self.simulated)

    def _add_notices(self, step: Step) -> None:
        while self._notices:
            step.outputs.notices.append(self._notices.popleft())


@contextlib.contextmanager
def open_session(
    rig: Rig,
    decoder: Decoder,
    source: SignalSource,
    *,
    emulate: bool = False,
    record: Path | None = None,
    overwrite: bool = False,
) -> Iterator[Session]:
    """Emulated boards measure `source`. Leaving the block leaves every device safe."""
    for section, devices in (("boards", rig.boards), ("actuators", rig.actuators)):
        if not devices:
            raise rig.error(f"a live run needs '{section}', and this rig has none. Add them.")
    if record:
        check_output(record, overwrite=overwrite)
    # The devices close first: motors must not wait for a disk.
    with contextlib.ExitStack() as logs, Hardware(source, emulate=emulate) as hardware:
        hardware.open_actuators(rig.actuators)
        hardware.open_boards(rig.boards)
        session = Session(rig, decoder, hardware)
        if record:
            log = RunLog.create(record, session.header, session.tell, overwrite=overwrite)
            session.observers.append(logs.enter_context(log))
        yield session
