import math
import struct
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge.devices.link import LinkSettings
from firmware_bridge.devices.link.hello import Hello, decode_hello, encode_hello
from firmware_bridge.errors import DeviceError, InputError
from firmware_bridge.joints import JointSpec
from firmware_bridge.streams import EchoSpec, StreamSpec

ECHO = StreamSpec(
    name="probe",
    kind="amode",
    channels=2,
    rate_hz=12.3,
    unit="µV",
    role="aux",
    dtype="int32",
    scale=0.1,
    offset=-1.7,
    clip=(-(2.0**31), 2.0**31 - 1),
    channel_names=("near", "far"),
    echo=EchoSpec(
        samples=400, sampling_hz=8e6, transducer_hz=2.25e6, delay_us=3.3, is_envelope=True
    ),
)
ANGLE = StreamSpec(name="angle", kind="scalar", channels=1, rate_hz=100.0, clip=(-0.1, 0.1))
ELBOW = JointSpec(
    name="elbow",
    min_deg=-0.1,
    max_deg=140.0,
    max_speed_deg_s=90.0,
    closing=-1,
    control="position_torque",
    max_torque_nm=2.2,
)
FULL = Hello("Bench", "1.2", {0: ECHO, 1: ANGLE}, (ELBOW,))


def record(tag, body):
    return struct.pack("<BH", tag, len(body)) + body


def text(raw):
    return bytes([len(raw)]) + raw


def stream(name=b"s", names=b"", tail=b"", **changes):
    fields = {"kind": 1, "role": 0, "type": 0, "flags": 0, "channels": 4, "samples": 100}
    fields |= {"rate": 10, "scale": 1, "offset": 0, "low": 0, "high": 0}
    fields |= {"sampling": 1e8, "transducer": 5e6, "delay": 0} | changes
    fixed = struct.pack("<BBBBHI8f", *fields.values())
    return record(2, fixed + text(name) + text(b"") + struct.pack("<H", len(names)) + names + tail)


def joint(name=b"j", control=0, closing=0, limits=(0, 90, 100, 0), tail=b""):
    return record(3, struct.pack("<Bb4f", control, closing, *limits) + text(name) + tail)


def test_every_field_of_a_stream_and_a_joint_survives_as_written():
    assert decode_hello(encode_hello(FULL)) == FULL


def test_what_a_later_revision_adds_is_passed_over():
    hello = decode_hello(
        b"\1"
        + record(77, b"new")
        + stream(b"imu", kind=9)
        + stream(b"packed", type=9)
        + stream(b"known", role=9, flags=0xFE, tail=b"more")
        + joint(tail=b"more")
    )
    assert {n: (spec.name, spec.role) for n, spec in hello.streams.items()} == {2: ("known", "aux")}
    assert not hello.streams[2].echo.is_envelope
    assert [each.name for each in hello.joints] == ["j"]


@pytest.mark.parametrize(("version", "fix"), [(2, "Update Echolimb"), (0, "firmware")])
def test_another_version_says_which_side_to_update(version, fix):
    with pytest.raises(DeviceError, match=fix) as caught:
        decode_hello(bytes([version]) + b"laid out some other way")
    assert caught.value.fault == "version"


BAD = {
    "middle of a field": stream()[:-1],
    "channels, not 0": stream(channels=0),
    "channels, not 65535": stream(channels=65535),
    "samples, not 4294967295": stream(samples=2**32 - 1),
    "one sample of stream": stream(channels=1024, samples=2**20),
    "64 MB/s": stream(samples=8192, rate=1000),
    "needs a rate": stream(rate=1e30),
    "a number that is not finite": stream(delay=math.nan),
    "negative delay": stream(delay=-1),
    "scale other than 0": stream(scale=0),
    "above 0 Hz": stream(sampling=0),
    "is a battery, so needs": stream(role=2),
    "is a button, so needs": stream(kind=2, role=3),
    "clip low": stream(low=5, high=1),
    "one name for each": stream(names=b"a,b"),
    "starting with a letter": stream(b"../up"),
    "two streams are named": stream() * 2,
    "more than 32 streams": stream(kind=9) * 33,
    "longer than": record(77, bytes(40000)),
    "two joints are named": joint() * 2,
    "more than 32 joints": joint() * 33,
    "minimum angle": joint(limits=(90, 0, 100, 0)),
    "a limit that is not finite": joint(limits=(0, math.inf, 100, 0)),
    "top speed": joint(limits=(0, 90, 0, 0)),
    "top torque": joint(control=1),
    "unknown kind of control": joint(control=3),
    "closing direction": joint(closing=2),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_hello_is_refused_with_cause_and_fix_in_little_memory(cause):
    tracemalloc.start()
    try:
        with pytest.raises(DeviceError) as caught:
            decode_hello(b"\1" + BAD[cause])
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert caught.value.fault == "bad_hello"
    assert cause in caught.value.cause
    assert "firmware" in caught.value.fix
    assert peak_bytes < 1 << 20


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.integers(0, 199), st.integers(0, 255)), max_size=4), st.integers(0, 999)
)
def test_a_garbled_hello_is_usable_or_a_device_error(edits, keep):
    payload = bytearray(encode_hello(FULL))
    for position, value in edits:
        payload[position % len(payload)] = value
    try:
        hello = decode_hello(bytes(payload[: 999 - keep]))
    except DeviceError as error:
        assert error.fix and str(error).isprintable()
    else:
        again = decode_hello(encode_hello(hello))
        assert (*again.streams.values(), again.joints) == (*hello.streams.values(), hello.joints)


def test_a_devices_words_cannot_drive_a_terminal():
    hello = decode_hello(b"\1" + record(1, text(b"\x1b[2Jx\n") + text(b"")))
    assert hello.identity() == "?[2Jx? (Echolimb Link 1)"


def test_an_emulator_cannot_be_given_streams_that_no_device_could_have():
    with pytest.raises(InputError, match="two streams are named 'angle'"):
        LinkSettings(emulated_streams=(ANGLE, ANGLE))
