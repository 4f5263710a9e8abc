"""The worked bytes in docs/link-protocol.md are the ones on the wire."""

import re
from pathlib import Path

import numpy as np
import pytest

from firmware_bridge.devices.link import messages
from firmware_bridge.devices.link.framing import FrameParser, encode_frame, encode_spi_packet
from firmware_bridge.devices.link.hello import Hello, decode_hello, encode_hello
from firmware_bridge.devices.link.messages import Readings, SamplesHead, Status, Targets, Type
from firmware_bridge.joints import JointSpec
from firmware_bridge.streams import StreamSpec

PAGE = Path(__file__).parents[3] / "docs/link-protocol.md"
EMG = StreamSpec(
    name="emg",
    kind="emg",
    channels=2,
    rate_hz=1000,
    unit="uV",
    dtype="int16",
    scale=0.5,
    clip=(-2048, 2047),
    channel_names=("a", "b"),
)
GRIP = JointSpec(name="grip", min_deg=0, max_deg=90, max_speed_deg_s=200, closing=1)
HELLO = Hello("Demo", "1", {0: EMG}, (GRIP,))
VALUES = np.array([[1, -1], [2, -2]], "<i2").tobytes()
EXAMPLES = {
    "STOP": (0, b""),
    "DESCRIBE": (1, b"\1"),
    "HELLO": (2, encode_hello(HELLO)),
    "START": (2, messages.encode_start(1000)),
    "STATUS": (3, messages.encode_status(Status(1_000_000, True, True, False, 0))),
    "SAMPLES": (4, messages.encode_samples(SamplesHead(1_002_000, 0, 1, 2, 0, 0b10), VALUES)),
    "COMMAND": (3, messages.encode_command(Targets(300, (45,), (0,)))),
    "FEEDBACK": (5, messages.encode_feedback(Readings(1_003_000, (44,), current_a=(0.25,)))),
    "POLL": (4, b""),
}


def worked(name):
    (block,) = re.findall(rf"<!-- bytes: {name} -->\n```text\n(.*?)```", PAGE.read_text(), re.S)
    return bytes.fromhex("".join(line.split("#")[0] for line in block.splitlines()))


def crc_as_specified(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xEDB88320 if crc & 1 else 0)
    return (crc ^ 0xFFFFFFFF).to_bytes(4, "little")


@pytest.mark.parametrize("kind", Type, ids=lambda kind: kind.name)
def test_each_type_has_worked_bytes_that_we_send_and_accept(kind):
    sequence, payload = EXAMPLES[kind.name]
    frame = worked(kind.name)
    assert frame == encode_frame(kind, sequence, payload)
    assert FrameParser().feed(frame) == [(kind, sequence, payload)]
    assert frame[10:12] == crc_as_specified(frame[:10])[:2]
    assert frame[-4:] == crc_as_specified(frame[:-4])


def test_the_worked_hello_means_what_the_page_says():
    assert decode_hello(worked("HELLO")[12:-4]) == HELLO


def test_the_worked_spi_packet_carries_the_worked_stop():
    assert worked("SPI") == encode_spi_packet(worked("STOP"), 32)
