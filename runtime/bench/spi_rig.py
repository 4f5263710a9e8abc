"""`echolimb run` for a rig with an ADS1299 that is not there. It works in the current folder."""

import sys
from pathlib import Path

import msgspec

from firmware_bridge.workers import in_process
from runtime.decoding.decoder import Decoder
from runtime.loop.hardware import Hardware, NoSignals
from runtime.loop.interrupts import Interrupts
from runtime.loop.real_time import release_start_up_code
from runtime.loop.session import Session
from runtime.rig.file import load_rig

RIG, MODEL, FAULTS = "rig.yaml", "model.onnx", "faults"


def main() -> None:
    rig, decoder = load_rig(RIG), Decoder.load(MODEL)
    release_start_up_code()
    chip, *serial_boards = rig.boards
    with Interrupts() as interrupts, Hardware(NoSignals()) as hardware:
        hardware.open_actuators(rig.actuators)
        hardware.open_boards(serial_boards)
        reader = in_process(
            chip.driver.name, chip.name, chip.settings, module="runtime.bench.canned_chip"
        )
        hardware.add_board(chip.name, reader)
        session = Session(rig, decoder, hardware, interrupts)
        with session.control, session.black_box(Path(FAULTS)) as box:
            summary = session.run([box])
    sys.stdout.buffer.write(msgspec.json.encode(summary))


if __name__ == "__main__":
    main()
