"""What a WULPUS probe is told to do, and the vendor's two JSON files that hold it."""

import difflib
import json
import math
from pathlib import Path
from typing import Any

import msgspec

from firmware_bridge.drivers import Settings
from firmware_bridge.errors import InputError
from firmware_bridge.streams import EchoSpec

# A line always has 400 samples, but firmware 1.2.3 overwrites the last three.
USABLE_SAMPLES = 397
MAX_CONFIGS = 16
MAX_FILE_BYTES = 1 << 20
TIMER_HZ = 32_768
DEFAULT_CHANNELS = 4

# Ours, which carry their units, and the vendor's.
VENDOR_KEYS = {
    "shot_period_us": "meas_period",
    "supply_on_us": "dcdc_turnon",
    "transducer_hz": "pulse_freq",
    "trans_freq_hz": "trans_freq",
    "pulses": "num_pulses",
    "sampling_hz": "sampling_freq",
    "samples": "num_samples",
    "gain_db": "rx_gain",
    "channels": "num_txrx_configs",
    "mux_to_rx_us": "start_hvmuxrx",
    "pulse_start_us": "start_ppg",
    "adc_on_us": "turnon_adc",
    "amplifier_on_us": "start_pgainbias",
    "first_sample_us": "start_adcsampl",
    "restart_capture_us": "restart_capt",
    "capture_timeout_us": "capt_timeout",
    "envelope": "enable_env_det",
    "gain_precharge_cycles": "vga_rc_prech_cyc",
    "gain_slope_code": "vga_slope_code",
}
_REQUIRED_KEYS = ("meas_period", "sampling_freq", "pulse_freq")
_VENDOR_TIMING = {"mux_to_rx_us": 500, "first_sample_us": 503}  # for a file that gives none
_FLAGS = {"enabled": True, "true": True, "1": True, "disabled": False, "false": False, "0": False}


class Switching(Settings, frozen=True, kw_only=True):
    """The transducers that send and listen in one shot. Each such shot is a channel to us."""

    tx: tuple[int, ...]
    rx: tuple[int, ...]
    optimized: bool = False


class ProbeSettings(Settings, frozen=True, kw_only=True):
    """The timing within a shot and the gain default to the vendor's forearm example.

    Times within a shot count from its start. The last three keys are the PRO's alone.
    """

    channels: int | None = None
    switching: tuple[Switching, ...] = ()
    shot_period_us: float = 20_000
    supply_on_us: float = 3052
    transducer_hz: float = 2_250_000
    # The probe does nothing with it, but that 101 switches its accelerometer on.
    trans_freq_hz: float = 2_250_000
    pulses: int = 2
    sampling_hz: float = 8_000_000
    samples: int = 400
    gain_db: float = 13.0
    mux_to_rx_us: float = 494
    pulse_start_us: float = 500
    adc_on_us: float = 5
    amplifier_on_us: float = 5
    first_sample_us: float = 509
    restart_capture_us: float = 3000
    capture_timeout_us: float = 3000
    envelope: bool = False
    gain_precharge_cycles: int = 0
    gain_slope_code: int = 256

    def __post_init__(self) -> None:
        if self.switching and self.channels not in (None, len(self.switching)):
            raise InputError(
                f"{both_names('channels')} is {self.channels}, but the switching describes"
                f" {len(self.switching)}. Make them agree."
            )
        if not 1 <= self.channel_count <= MAX_CONFIGS:
            raise InputError(
                f"{both_names('channels')} must be 1 to {MAX_CONFIGS}, not {self.channel_count}."
            )
        if not 1 <= timer_ticks(self.shot_period_us) <= 0xFFFF:
            raise InputError(
                f"{both_names('shot_period_us')} must be 31 to 2000000 microseconds,"
                f" not {self.shot_period_us:.10g}."
            )
        for name in ("sampling_hz", "transducer_hz", "samples"):
            if getattr(self, name) <= 0:
                raise InputError(f"{both_names(name)} must be above 0.")

    @property
    def channel_count(self) -> int:
        if self.channels is None:
            return len(self.switching) or DEFAULT_CHANNELS
        return self.channels

    @property
    def shots(self) -> tuple[Switching, ...]:
        """One for each channel. Unless told otherwise, transducer c listens to its own pulse."""
        own = (Switching(tx=(c,), rx=(c,)) for c in range(self.channel_count))
        return self.switching or tuple(own)

    @property
    def shot_period_s(self) -> float:
        """As the probe's timer rounds it: 20 000 us comes out as 19.989 ms."""
        return timer_ticks(self.shot_period_us) / TIMER_HZ

    @property
    def frame_rate_hz(self) -> float:
        """The channels take turns, so they share the shot rate."""
        return 1 / (self.shot_period_s * self.channel_count)

    @property
    def echo(self) -> EchoSpec:
        return EchoSpec(
            samples=min(self.samples, USABLE_SAMPLES),
            sampling_hz=float(self.sampling_hz),
            transducer_hz=float(self.transducer_hz),
            delay_us=float(self.first_sample_us - self.pulse_start_us),
            is_envelope=self.envelope,
        )


def timer_ticks(time_us: float) -> int:
    # The rounding of this very product is what the vendor's software sends.
    return math.floor(time_us * (65_535 / 2_000_000))


def both_names(name: str) -> str:
    return f"'{name}' (the vendor's '{VENDOR_KEYS[name]}')"


def read_vendor_files(settings_file: Path, switching_file: Path | None = None) -> ProbeSettings:
    """From `uss_config.json` and, if given, `tx_rx_configs.json`."""
    switching = read_switching_file(switching_file) if switching_file else ()
    return parse_settings(_read(settings_file), str(settings_file), switching)


def read_switching_file(path: Path) -> tuple[Switching, ...]:
    return parse_switching(_read(path), str(path))


def parse_settings(
    data: bytes, source: str, switching: tuple[Switching, ...] = ()
) -> ProbeSettings:
    """`source` names the file in messages. Keys that only the vendor's host uses are ignored."""
    document = _parse_object(data, source)
    if "configs" in document and "meas_period" not in document:
        raise InputError(
            f"{source} holds WULPUS channel switching. Name the other file, uss_config.json."
        )
    values: dict[str, Any] = dict(_VENDOR_TIMING)
    unknown = set(document) - set(VENDOR_KEYS.values())
    for field in msgspec.structs.fields(ProbeSettings):
        if (key := VENDOR_KEYS.get(field.name)) is None:
            continue
        what = f"{source}: '{key}'"
        if key not in document:
            if close := difflib.get_close_matches(key, unknown, n=1, cutoff=0.85):
                raise InputError(f"{what} is missing. Is '{close[0]}' a misspelling of it?")
            if key in _REQUIRED_KEYS:
                raise InputError(f"{what} is missing. Save the settings again from the WULPUS GUI.")
        elif field.type is bool:
            values[field.name] = _flag(document[key], what)
        else:
            read = _number if field.type is float else _whole_number
            values[field.name] = read(document[key], what)
    try:
        return ProbeSettings(switching=switching, **values)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def parse_switching(data: bytes, source: str) -> tuple[Switching, ...]:
    configs = _parse_object(data, source).get("configs")
    if not isinstance(configs, list) or not 1 <= len(configs) <= MAX_CONFIGS:
        raise InputError(
            f"{source} needs a list 'configs' of 1 to {MAX_CONFIGS} entries."
            " Is it the WULPUS GUI's tx_rx_configs.json?"
        )
    by_id: dict[int, Switching] = {}
    for position, entry in enumerate(configs):
        what = f"{source}, config {position}"
        if not isinstance(entry, dict):
            raise InputError(f"{what} must hold 'tx_channels' and 'rx_channels'.")
        config = _fold_keys(entry)
        config_id = _whole_number(config.get("config_id", position), f"{what}: 'config_id'")
        if config_id in by_id:
            raise InputError(f"{what}: 'config_id' {config_id} is used twice. Renumber it.")
        # Older files have no 'optimized_switching'.
        optimized = config.get("optimized_switching", False)
        by_id[config_id] = Switching(
            tx=_transducers(config.get("tx_channels"), f"{what}: 'tx_channels'"),
            rx=_transducers(config.get("rx_channels"), f"{what}: 'rx_channels'"),
            optimized=_flag(optimized, f"{what}: 'optimized_switching'"),
        )
    return tuple(by_id[config_id] for config_id in sorted(by_id))


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from error


def _parse_object(data: bytes, source: str) -> dict[str, Any]:
    fix = "Is it a settings file saved by the WULPUS GUI?"
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{source} is over {MAX_FILE_BYTES >> 20} MiB. {fix}")
    text = data.decode(json.detect_encoding(data), errors="replace")
    try:
        document = json.loads(text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a\0"))
    except json.JSONDecodeError as error:
        where = f"{source}, line {error.lineno}"
        raise InputError(f"{where}: not valid JSON ({error.msg}). {fix}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} nests too deeply or holds too long a number. {fix}") from error
    if not isinstance(document, dict):
        raise InputError(f"{source} holds no named values. {fix}")
    return _fold_keys(document)


def _fold_keys(document: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().casefold(): value for key, value in document.items()}


def _number(value: object, what: str) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{what} must be a number, not {_show(value)}.")
    return number


def _whole_number(value: object, what: str) -> int:
    if not (number := _number(value, what)).is_integer():
        raise InputError(f"{what} must be a whole number, not {_show(value)}.")
    return int(number)


def _flag(value: object, what: str) -> bool:
    if (flag := _FLAGS.get(str(value).strip().casefold())) is None:
        raise InputError(f"{what} must be true or false, not {_show(value)}.")
    return flag


def _transducers(value: object, what: str) -> tuple[int, ...]:
    if not isinstance(value, list):
        raise InputError(f"{what} must be a list such as [0, 1], not {_show(value)}.")
    return tuple(_whole_number(item, what) for item in value)


def _show(value: object) -> str:
    return json.dumps(value)[:40]
