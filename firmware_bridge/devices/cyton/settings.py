"""The rig keys of the OpenBCI Cyton."""

from typing import Literal

from firmware_bridge.devices.ads129x.chips import ADS1299
from firmware_bridge.devices.ads129x.settings import ALL_INPUTS, check_inputs_and_gain, emg_stream
from firmware_bridge.devices.cyton.codec import RATE_HZ
from firmware_bridge.drivers import Settings
from firmware_bridge.streams import StreamSpec


class CytonSettings(Settings, frozen=True, kw_only=True):
    port: str = "/dev/ttyUSB0"
    inputs: tuple[int, ...] = ALL_INPUTS
    gain: int = 24
    montage: Literal["bipolar", "common_reference"] = "bipolar"
    bias: bool = True

    def __post_init__(self) -> None:
        check_inputs_and_gain(ADS1299, self.inputs, self.gain)

    def stream(self, name: str) -> StreamSpec:
        return emg_stream(name, ADS1299, self.inputs, self.gain, RATE_HZ)
