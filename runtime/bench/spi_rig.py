"""`echolimb run` for a rig with an ADS1299 that is not there. It works in the current folder."""

import sys
from pathlib import Path

import msgspec

from firmware_bridge.workers import in_process
from runtime.decoding.decoder import Decoder
from runtime.loop.black_box import BlackBox
from runtime.loop.hardware import Hardware
from runtime.loop.interrupts import Interrupts
from runtime.loop.session import Session
from runtime.replay.replay import NoSignals
from runtime.rig.file import load_rig

RIG, MODEL, FAULTS = "rig.yaml", "model.onnx", "faults"


def main() -> None:
    rig, decoder = load_rig(RIG), Decoder.load(MODEL)
    chip, *serial_boards = rig.boards
    with Interrupts() as interrupts, Hardware(NoSignals()) as hardware:
        hardware.open_actuators(rig.actuators)
        hardware.open_boards(serial_boards)
        reader = in_process(
            chip.driver.name, chip.name, chip.settings, module="runtime.bench.canned_chip"
        )
        hardware.add_board(chip.name, reader)
        session = Session(rig, decoder, hardware, interrupts)
        with session.control, BlackBox(Path(FAULTS), session.header, session.tell) as box:
            summary = session.run([box])
    sys.stdout.buffer.write(msgspec.json.encode(summary))


if __name__ == "__main__":
    main()
