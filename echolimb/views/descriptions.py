"""What `info` says about each kind of file: its JSON, and its lines of text."""

from pathlib import Path

import msgspec

from firmware_bridge.streams import StreamSpec
from runtime.recording.reader import Recording
from runtime.recording.truth import target_columns

Description = tuple[dict[str, object], list[str]]

_MOST_LISTED = 24


def of_recording(path: Path) -> Description:
    recording = Recording.open(path)
    summary, specs = recording.summary, recording.streams.values()
    targets = list(target_columns(recording))
    facts: dict[str, object] = {
        "type": "recording",
        "simulated": recording.simulated,
        "source": recording.header.source,
        "duration_s": recording.duration_s,
        "cut_short": summary.cut_short,
        "streams": [
            _stream(spec) | {"samples": summary.samples[spec.name], "lost": summary.lost[spec.name]}
            for spec in specs
        ],
        "labels": recording.labels,
        "trials": recording.trials,
        "targets": targets,
    }
    remarks = ", simulated" * recording.simulated + ", cut short" * summary.cut_short
    lines = [f"Recording of {recording.duration_s:.1f} s{remarks}"]
    for spec in specs:
        role = "" if spec.role == "signal" else f" ({spec.role})"
        count = f"{summary.samples[spec.name]} {'frames' if spec.echo else 'samples'}"
        lines.append(
            f"  {spec.name}{role}: {spec.describe()}; {count}, {summary.lost[spec.name]} lost"
        )
    return facts, [*lines, _listed("Labels", recording.labels), _listed("Trials", recording.trials)]


def of_model(path: Path) -> Description:
    from runtime.decoding.decoder import Decoder

    decoder = Decoder.load(path)
    card, shapes = decoder.model.card, decoder.window_shapes
    facts: dict[str, object] = {
        "type": "model",
        "simulated": card.simulated,
        "recipe": card.recipe,
        "digest": decoder.model.digest,
        "features": len(card.checks[0].features),
        "streams": [
            _stream(each.stream)
            | {"window": shapes[each.stream.name][1], "settings": each.settings}
            for each in card.inputs
        ],
        "labels": card.labels,
        "targets": card.targets,
    }
    origin = ", trained on simulated signals" * card.simulated
    lines = [f"Model from recipe {card.recipe}{origin}; {facts['features']} features"]
    for each in card.inputs:
        features = ", ".join(each.settings.features)
        lines.append(f"  {each.stream.name}: {each.stream.describe()}\n    {features}")
    if card.labels:
        lines.append(_listed("Labels", list(card.labels)))
    lines += [f"Target {t.name}: {t.low:.4g} to {t.high:.4g} {t.unit}" for t in card.targets]
    return facts, lines


def of_rig(name_or_path: str) -> Description:
    from runtime.rig.file import load_rig

    rig = load_rig(name_or_path)
    facts: dict[str, object] = {"type": "rig", "description": rig.keys.description}
    lines = [f"Rig: {rig.keys.description}" if rig.keys.description else "Rig"]
    sections = {"boards": rig.boards, "actuators": rig.actuators, "haptics": rig.haptics}
    for section, devices in sections.items():
        facts[section] = [
            {
                "name": d.name,
                "driver": d.driver.name,
                "emulated": d.emulated,
                "settings": d.settings,
            }
            for d in devices
        ]
        lines += [
            f"  {d.name}: {d.driver.kind}, {d.driver.name}" + ", emulated" * d.emulated
            for d in devices
        ]
    for section in ("limits", "grips", "gestures", "targets", "buttons", "control", "safety"):
        facts[section] = getattr(rig.keys, section)
    lines += [f"  {label} -> {grip}" for label, grip in rig.keys.gestures.items()]
    lines += [f"  {name} -> {to.joint or to.grip}" for name, to in rig.keys.targets.items()]
    return facts, lines


def _stream(spec: StreamSpec) -> dict[str, object]:
    keys = ("name", "kind", "role", "channels", "channel_names", "rate_hz", "unit", "echo")
    return {key: msgspec.structs.asdict(spec)[key] for key in keys}


def _listed(what: str, names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return f"{what}: {', '.join(names[:_MOST_LISTED]) or 'none'}{more}"
