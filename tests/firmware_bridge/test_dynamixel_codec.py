import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.devices.dynamixel import codec
from firmware_bridge.devices.dynamixel.emulated_servo import OVERLOAD, EmulatedServo
from firmware_bridge.devices.dynamixel.emulator import DynamixelEmulator
from firmware_bridge.devices.dynamixel.models import BY_NAME
from firmware_bridge.emulation.pty_host import PtyHost
from tests.firmware_bridge.motor_bench import noise, parse_in_chunks

HEADER = b"\xff\xff\xfd\x00"


@pytest.fixture(scope="module")
def golden(vectors):
    return vectors("dynamixel")


def encode(case):
    servo_id, name = case["id"], case["name"]
    if name == "ping":
        return codec.ping(servo_id)
    if name == "reboot":
        return codec.instruction(servo_id, b"\x08")
    address, size = case["address"], case["length"]
    if name == "read":
        return codec.instruction(servo_id, b"\x02" + struct.pack("<HH", address, size))
    if name == "sync read":
        return codec.sync_read(address, size, case["ids"])
    if name == "sync write":
        data = {int(key): codec.pack(value, size) for key, value in case["values"].items()}
        return codec.sync_write(address, data)
    return codec.write(servo_id, address, codec.pack(case["value"], size))


def test_every_golden_instruction_is_encoded_to_the_byte(golden):
    assert codec.crc16(golden["crc_check"]["ascii"].encode()) == golden["crc_check"]["crc"]
    cases = golden["instructions"]
    assert [encode(case).hex() for case in cases] == [case["hex"] for case in cases]


def test_every_golden_status_is_decoded(golden):
    for case in golden["status"]:
        (status,) = codec.StatusParser().feed(bytes.fromhex(case["hex"]))
        assert (status.id, status.data.hex()) == (case["id"], case["params_hex"])
        assert status.error + 0x80 * status.alert == case["error"]
        if "position" in case["values"]:
            assert codec.unpack(status.data[-4:]) == case["values"]["position"]


def test_the_emulator_answers_golden_instructions_with_golden_bytes(golden):
    model = BY_NAME["XM430-W210"]
    first = EmulatedServo(1, model, 166 * 360 / 4096, firmware=38)
    bus = DynamixelEmulator([first, EmulatedServo(2, model, 2079 * 360 / 4096)])
    asks, answers = golden["instructions"], [case["hex"] for case in golden["status"]]

    def ask(name, address=None):
        case = next(c for c in asks if c["name"] == name and address in (None, c.get("address")))
        return bus.exchange(bytes.fromhex(case["hex"]), 0).hex()

    assert ask("ping") == answers[0]
    assert ask("sync read", 132) == answers[2] + answers[3]
    assert ask("sync write") == ""
    assert first.get(116) == 150
    assert ask("write operating mode 5") == answers[1]
    assert ask("write goal position needing stuffing") == answers[1]
    assert bus.exchange(codec.sync_read(116, 4, [1]), 0).hex() == answers[5]
    ask("write watchdog 100 ms")
    ask("write torque on")
    assert ask("write current limit") == answers[9]
    first.run(0.11)
    assert ask("write goal position") == answers[8]
    ask("write watchdog clear")
    assert ask("write goal position") == answers[1]
    first.raise_hardware_error(OVERLOAD)
    assert ask("read", 70) == answers[10]
    ask("reboot")
    assert ask("ping") == answers[0]


def status_bytes(servo_id, data):
    return codec.instruction(servo_id, b"\x55\x00" + data)


NOISE = noise(HEADER, HEADER + b"\x01\xf0\x00", HEADER + b"\x01\xff\xff", b"\xff", codec.ping(1))
DATA = noise(HEADER, b"\xff\xff\xfd", b"\xfd", b"\xff").map(lambda data: data[:60])
STATUSES = st.builds(status_bytes, st.integers(0, 252), DATA)


@given(DATA)
def test_stuffing_carries_any_data(data):
    assert codec.StatusParser().feed(status_bytes(3, data)) == [codec.Status(3, 0, False, data)]


def test_an_adapters_echo_is_skipped():
    echo = codec.sync_read(126, 21, [1]) + codec.ping(1)
    assert len(codec.StatusParser().feed(echo + status_bytes(1, b"ab"))) == 1


def test_no_flipped_bit_passes():
    packet = status_bytes(1, bytes(range(21)))
    for bit in range(8 * len(packet)):
        damaged = (int.from_bytes(packet) ^ 1 << bit).to_bytes(len(packet))
        assert codec.StatusParser().feed(damaged + packet) == codec.StatusParser().feed(packet)


@given(st.lists(STATUSES | NOISE, max_size=6).map(b"".join), st.integers(1, 100))
def test_any_chunking_gives_the_same_statuses(stream, size):
    assert parse_in_chunks(codec.StatusParser(), stream, size) == codec.StatusParser().feed(stream)


@given(NOISE, STATUSES, st.integers(0, 80), st.lists(STATUSES, min_size=1, max_size=3))
def test_no_whole_status_is_lost_after_noise_or_a_cut(garbage, cut_status, cut, statuses):
    found = codec.StatusParser().feed(garbage + cut_status[:cut] + b"".join(statuses))
    assert found[-len(statuses) :] == [codec.StatusParser().feed(s)[0] for s in statuses]


@given(NOISE)
def test_memory_stays_bounded_on_noise(garbage):
    parser = codec.StatusParser()
    for chunk in (garbage * 20, HEADER + b"\x01\xff\xff", garbage.replace(b"\xfd", b"") * 50):
        parser.feed(chunk)
        assert len(parser.pending) < codec.MAX_PACKET_BYTES


@pytest.mark.devices
def test_the_vendors_sdk_drives_the_emulator():
    import dynamixel_sdk as sdk

    class PatientPort(sdk.PortHandler):
        def setPacketTimeout(self, packet_length):  # noqa: N802
            self.setPacketTimeoutMillis(10_000)  # it spins in this process, beside the emulator

    servos = [EmulatedServo(1, BY_NAME["XM430-W350"]), EmulatedServo(2, BY_NAME["XL330-M288"])]
    with PtyHost(DynamixelEmulator(servos)) as host:
        port, packets = PatientPort(host.path), sdk.PacketHandler(2.0)
        assert port.openPort()
        done = (sdk.COMM_SUCCESS, 0)
        assert packets.ping(port, 1) == (1020, *done)
        assert packets.ping(port, 2) == (1200, *done)
        writer, reader = (
            sdk.GroupSyncWrite(port, packets, 116, 4),
            sdk.GroupSyncRead(port, packets, 126, 21),
        )
        goals = {1: 2500, 2: 1500}
        for servo_id, goal in goals.items():
            assert packets.write1ByteTxRx(port, servo_id, 11, 5) == done
            assert packets.write1ByteTxRx(port, servo_id, 64, 1) == done
            assert packets.write1ByteTxRx(port, servo_id, 11, 3) == (sdk.COMM_SUCCESS, 7)
            writer.addParam(servo_id, list(struct.pack("<i", goal)))
            reader.addParam(servo_id)
        assert writer.txPacket() == sdk.COMM_SUCCESS
        for _ in range(20_000):
            assert reader.txRxPacket() == sdk.COMM_SUCCESS
            reached = {servo_id: reader.getData(servo_id, 132, 4) for servo_id in goals}
            if reached == pytest.approx(goals, abs=8):
                break
        assert reached == pytest.approx(goals, abs=8)
        assert reader.getData(1, 146, 1) == 25
        servos[0].raise_hardware_error(OVERLOAD)
        assert packets.read1ByteTxRx(port, 1, 70) == (32, sdk.COMM_SUCCESS, 0x80)
        packets.reboot(port, 1)
        assert packets.read1ByteTxRx(port, 1, 70) == (0, *done)
        port.closePort()
