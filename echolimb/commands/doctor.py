from pathlib import Path

import click

from echolimb.options import RIG_HELP, Number
from echolimb.terminal import PATH, json_option, print_json, progress_bar


@click.command()
@click.option("--rig", metavar="RIG", required=True, help=RIG_HELP)
@click.option(
    "--model", metavar="MODEL", type=PATH, help="Also check that this .onnx file fits the rig."
)
@click.option("--emulate", is_flag=True, help="Emulate every device, worn by the virtual wearer.")
@click.option("--move", is_flag=True, help="Move each joint by 5 degrees and back. Keep clear.")
@click.option(
    "--duration",
    "duration_s",
    metavar="SECONDS",
    type=Number(1, 120),
    default=3,
    show_default=True,
    help="How long to listen to each board.",
)
@json_option
def command(
    rig: str, model: Path | None, emulate: bool, move: bool, duration_s: float, as_json: bool
) -> None:
    """Check each device of a rig, and say what to fix. Exits 1 if a check fails.

    Wear the sensors and keep the arm still. No motor moves without --move.
    """
    from echolimb.views.findings import print_section, print_total
    from runtime.cueing.session import abandonable
    from runtime.decoding.decoder import Decoder
    from runtime.doctor.examination import Examination
    from runtime.doctor.findings import Section, has_failure
    from runtime.loop.interrupts import Interrupts
    from runtime.rig.file import load_rig
    from runtime.wearer.wearer import VirtualWearer

    loaded = load_rig(rig)
    decoder = Decoder.load(model) if model else None
    examination = Examination(loaded, VirtualWearer(), emulate=emulate, duration_s=duration_s)
    parts = examination.parts(decoder, move=move)
    sections: list[Section] = []
    for name, examine in parts:
        with Interrupts() as interrupts, abandonable(interrupts), progress_bar() as progress:
            progress(f"Checking {name}", len(sections) / len(parts))
            sections.append(examine())
        if not as_json:
            print_section(sections[-1])
    findings = [finding for section in sections for finding in section.findings]
    simulated = any(section.emulated for section in sections)
    if as_json:
        shown = [section for section in sections if section.findings]
        print_json({"ok": not has_failure(findings), "simulated": simulated, "sections": shown})
    else:
        print_total(findings, simulated)
    click.get_current_context().exit(int(has_failure(findings)))
