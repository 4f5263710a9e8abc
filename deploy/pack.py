"""Makes bundles."""

import dataclasses
import hashlib
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import msgspec

from deploy.archive import write_zip
from deploy.installer.bundle import MANIFEST, MODEL, Manifest, verify
from deploy.installer.errors import BundleError
from deploy.own_wheel import Project, build_wheel, find_project, package_files
from deploy.rehearsal import rehearse
from deploy.rig_files import rig_files
from deploy.wheels import SYSTEMS, fetch_wheels, requirement_name
from deploy.wiring import Wiring, find_wiring
from firmware_bridge.errors import InputError
from firmware_bridge.registry import built_in_drivers
from runtime.decoding.decoder import Decoder
from runtime.files.atomic import atomic_output, check_output
from runtime.files.text import open_input
from runtime.progress import Progress, no_progress
from runtime.rig.file import load_rig

# No aarch64 wheel of it is published, and Raspberry Pi OS has it already.
_FROM_THE_SYSTEM = "spidev"
# aiohttp needs it before Python 3.13, and pip judges that by this Python, not by the controller's.
_FOR_OLDER_PYTHONS = "typing-extensions"
_MAIN = b"""import sys
from pathlib import Path

from installer.cli import Layout, Machine, main

sys.exit(main(sys.argv[1:], Path(__file__).parent, Layout(Path("/")), Machine()))
"""


class Packed(msgspec.Struct, frozen=True):
    bundle: str
    bytes: int
    sha256: str
    version: str
    systems: list[str]
    wheels: list[str]
    simulated: bool
    notes: list[str]


def pack(
    rig_name: str,
    model: Path,
    output: Path,
    *,
    systems: Sequence[str] = tuple(SYSTEMS),
    machine: str = "aarch64",
    wheel_folder: Path | None = None,
    drivers: Sequence[str] = (),
    emulate: bool = False,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Packed:
    check_output(output, overwrite=overwrite)
    if wheel_folder and not wheel_folder.is_dir():
        raise InputError(f"There is no folder {wheel_folder}. Give --wheels a folder of wheels.")
    progress("Checking that rig and model fit", 0.0)
    rig = load_rig(rig_name)
    decoder = Decoder.load(model)
    for device in rig.devices:
        if device.driver not in built_in_drivers().values() and not drivers:
            raise rig.error(
                f"driver '{device.driver.name}' is not part of Echolimb. Add its wheel: --with."
            )
    notes = rehearse(rig, decoder, emulate=emulate).unchecked
    wiring = Wiring() if emulate else find_wiring(rig)
    notes += wiring.notes
    simulated = decoder.model.card.simulated
    if simulated and not emulate and not all(board.emulated for board in rig.boards):
        notes.append("This model was trained on simulated signals. It will not fit a person.")

    project = find_project()
    own_wheel = build_wheel(project)
    requirements = [*project.requirements, *chain(*project.extras.values()), _FOR_OLDER_PYTHONS]
    requirements = [line for line in requirements if requirement_name(line) != _FROM_THE_SYSTEM]
    wheels: dict[str, bytes] = {}
    by_python = {}
    systems = [name for name in SYSTEMS if name in systems]
    for done, name in enumerate(systems):
        progress(f"Fetching wheels for {name}", (done + 1) / (len(systems) + 2))
        fetched = fetch_wheels(
            requirements, drivers, own_wheel, SYSTEMS[name], machine, wheel_folder
        )
        wheels |= fetched.files
        by_python[SYSTEMS[name].python] = [f"wheels/{file}" for file in fetched.files]
        if not fetched.is_as_here:
            notes.append(f"For {name}, some libraries are not the versions that this machine has.")

    progress("Writing", 0.9)
    manifest = Manifest(
        version=project.version,
        model=model.name,
        simulated=simulated,
        rig=Path(rig_name).name,
        emulate=emulate,
        machine=machine,
        wheels=by_python,
        serial_ports=wiring.serial_ports,
        spi_devices=wiring.spi_devices,
        i2c_buses=wiring.i2c_buses,
        pins=wiring.pins,
    )
    files = {MODEL: decoder.model.data} | rig_files(rig)
    files |= {f"wheels/{name}": data for name, data in wheels.items()}
    write_bundle(output, project, manifest, files, overwrite=overwrite)
    size, digest = output.stat().st_size, file_digest(output)
    return Packed(str(output), size, digest, project.version, systems, [*wheels], simulated, notes)


def pack_model(model: Path, output: Path) -> None:
    """A bundle that keeps the controller's software and rig."""
    loaded = Decoder.load(model).model
    project = find_project()
    manifest = Manifest(version=project.version, model=model.name, simulated=loaded.card.simulated)
    write_bundle(output, project, manifest, {MODEL: loaded.data}, overwrite=False)


def write_bundle(
    output: Path, project: Project, manifest: Manifest, files: dict[str, bytes], *, overwrite: bool
) -> None:
    installer = package_files(project, "deploy/installer")
    files = {"__main__.py": _MAIN} | files
    files |= {name.removeprefix("deploy/"): data for name, data in installer.items()}
    sums = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    described = dataclasses.replace(manifest, sha256=sums).to_json()
    with atomic_output(output, overwrite=overwrite) as file:
        write_zip(file, {MANIFEST: described} | files)


def read_bundle(path: Path) -> Manifest:
    """Its manifest, once every checksum has been found right."""
    open_input(path).close()
    try:
        return verify(path)
    except BundleError as error:
        raise InputError(str(error)) from error


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
