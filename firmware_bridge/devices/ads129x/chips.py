"""Where the ADS1299 and the ADS1298 differ (TI SBAS499 and SBAS459)."""

from dataclasses import dataclass

from firmware_bridge.devices.ads129x.codec import FULL_SCALE


@dataclass(frozen=True)
class Chip:
    name: str
    reference_v: float
    gains: tuple[int, ...]  # by their code in CHnSET
    config1_by_rate_hz: dict[int, int]
    config2: int
    config3: int  # with the reference on
    dc_lead_off: int  # 6 nA on both. The ADS1298's value would choose an AC drive on the ADS1299
    id_mask: int
    inputs_by_id: dict[int, int]

    def microvolts_per_count(self, gain: int) -> float:
        return self.reference_v * 1e6 / gain / FULL_SCALE

    def inputs(self, id_register: int) -> int:
        """How many inputs the part with this ID has; 0 if it is not of this family."""
        return self.inputs_by_id.get(id_register & self.id_mask, 0)


ADS1299 = Chip(
    name="ADS1299",
    reference_v=4.5,
    gains=(1, 2, 4, 6, 8, 12, 24),
    config1_by_rate_hz={1000: 0x94, 2000: 0x93},
    config2=0xC0,
    config3=0xE0,
    dc_lead_off=0x00,
    id_mask=0x1F,  # the rest is a revision, which may change
    inputs_by_id={0x1C: 4, 0x1D: 6, 0x1E: 8},
)
ADS1298 = Chip(
    name="ADS1298",
    reference_v=2.4,
    gains=(6, 1, 2, 3, 4, 8, 12),
    config1_by_rate_hz={1000: 0x85, 2000: 0x84},  # in high-resolution mode
    config2=0x00,
    config3=0xC0,
    dc_lead_off=0x03,
    id_mask=0xBF,  # bit 6 marks the parts that also measure respiration
    inputs_by_id={0x90: 4, 0x91: 6, 0x92: 8},
)
