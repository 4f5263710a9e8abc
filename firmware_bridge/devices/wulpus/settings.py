"""A WULPUS in a rig: its keys, and the checks made before anything is sent."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec

from firmware_bridge.devices.wulpus import codec
from firmware_bridge.devices.wulpus.vendor_settings import (
    ProbeSettings,
    both_names,
    read_switching_file,
    read_vendor_files,
)
from firmware_bridge.errors import InputError
from firmware_bridge.streams import StreamSpec

Seconds = Annotated[float, msgspec.Meta(gt=0, le=60)]


class WulpusSettings(ProbeSettings, frozen=True, kw_only=True):
    port: str = "/dev/ttyACM0"
    settings_file: str | None = None
    switching_file: str | None = None
    # A probe is deaf for 2 s after it first connects, and its longest period is 2 s too.
    restart_wait_s: Seconds = 2.5
    timeout_s: Seconds = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.switching and self.switching_file:
            raise InputError("Give 'switching' or 'switching_file', not both.")
        if not self.settings_file:
            package_for(self, self.firmware)
            return
        plain = ProbeSettings()
        for name in ProbeSettings.__struct_fields__:
            if name != "switching" and getattr(self, name) != getattr(plain, name):
                raise InputError(
                    f"'{name}' and 'settings_file' are both given. Set it in that file instead."
                )

    @property
    def firmware(self) -> codec.Firmware:
        return codec.WULPUS

    def probe(self) -> ProbeSettings:
        """With the vendor's files read in, and checked."""
        switching = self.switching
        if self.switching_file:
            switching = read_switching_file(Path(self.switching_file))
        base = read_vendor_files(Path(self.settings_file)) if self.settings_file else self
        values = {name: getattr(base, name) for name in ProbeSettings.__struct_fields__}
        values["switching"] = switching
        try:
            probe = ProbeSettings(**values)
            package_for(probe, self.firmware)
        except InputError as error:
            files = " with ".join(map(str, filter(None, (self.settings_file, self.switching_file))))
            raise InputError(f"{files}: {error}") from error
        return probe


class WulpusProSettings(WulpusSettings, frozen=True, kw_only=True):
    package_bytes: Literal[73, 105] = 105

    @property
    def firmware(self) -> codec.Firmware:
        return codec.PRO_BY_PACKAGE_BYTES[self.package_bytes]


def package_for(probe: ProbeSettings, firmware: codec.Firmware) -> bytes:
    """Also refuses what the probe would accept and then measure nothing with."""
    codec.check_channel_count(probe.channel_count, firmware)
    masks = [codec.switch_masks(shot, firmware) for shot in probe.shots]
    package = codec.config_package(probe, masks, firmware)
    for channel, shot in enumerate(probe.shots):
        if not (shot.tx and shot.rx):
            raise InputError(
                f"Channel {channel} has no transducer to {'listen' if shot.tx else 'send'} with."
                " Name at least one in its switching."
            )
    if probe.supply_on_us >= probe.shot_period_us:
        raise InputError(
            f"{both_names('supply_on_us')} must be below {both_names('shot_period_us')},"
            " or the high-voltage supply never comes on. Try 100."
        )
    return package


def stream_spec(name: str, probe: ProbeSettings) -> StreamSpec:
    return StreamSpec(
        name=name,
        kind="amode",
        channels=probe.channel_count,
        rate_hz=probe.frame_rate_hz,
        unit="counts",
        dtype="int16",
        clip=codec.CLIP_COUNTS,
        echo=probe.echo,
    )
