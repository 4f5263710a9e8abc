"""The rig keys of `link` and `link_actuator`."""

from typing import Annotated, Literal

from msgspec import Meta

from firmware_bridge.devices.link.hello import Hello, check_sendable
from firmware_bridge.devices.link.messages import MAX_WATCHDOG_MS
from firmware_bridge.drivers import Settings
from firmware_bridge.errors import InputError
from firmware_bridge.joints import JointSpec
from firmware_bridge.places import BusNumber, ClockHz
from firmware_bridge.streams import EchoSpec, StreamSpec

_Watchdog = Annotated[int, Meta(ge=50, le=MAX_WATCHDOG_MS)]

_STREAMS = (
    StreamSpec(
        name="amode",
        kind="amode",
        channels=4,
        rate_hz=10.0,
        unit="counts",
        dtype="int16",
        clip=(-2048.0, 2047.0),
        echo=EchoSpec(samples=8192, sampling_hz=100e6, transducer_hz=5e6),
    ),
    StreamSpec(
        name="emg",
        kind="emg",
        channels=8,
        rate_hz=1000.0,
        unit="uV",
        dtype="int16",
        scale=0.25,
        clip=(-32768.0, 32767.0),
    ),
)
_JOINTS = tuple(
    JointSpec(name=name, min_deg=0.0, max_deg=90.0, max_speed_deg_s=200.0, closing=1)
    for name in ("index", "middle", "ring", "pinky", "thumb_flexor")
)


class LinkSettings(Settings, frozen=True, kw_only=True):
    transport: Literal["serial", "spi"] = "serial"
    port: str = "/dev/ttyACM0"
    baud: ClockHz = 500_000
    spi_bus: BusNumber = 0
    chip_select: BusNumber = 0
    spi_mode: Annotated[int, Meta(ge=0, le=3)] = 0
    spi_hz: ClockHz = 16_000_000
    spi_transfer_bytes: Annotated[int, Meta(ge=32, le=4096)] = 4096  # spidev's limit
    watchdog_ms: _Watchdog = 1000
    emulated_streams: tuple[StreamSpec, ...] = _STREAMS  # a real board describes its own

    def __post_init__(self) -> None:
        if not self.emulated_streams:
            raise InputError("emulated_streams needs at least one stream.")
        check_sendable(Hello(streams=dict(enumerate(self.emulated_streams))))


class LinkActuatorSettings(Settings, frozen=True, kw_only=True):
    port: str = "/dev/ttyACM0"
    baud: ClockHz = 500_000
    watchdog_ms: _Watchdog = 300
    emulated_joints: tuple[JointSpec, ...] = _JOINTS  # a real device describes its own

    def __post_init__(self) -> None:
        if not self.emulated_joints:
            raise InputError("emulated_joints needs at least one joint.")
        check_sendable(Hello(joints=self.emulated_joints))
