"""What a release must pass on the controller before it may run. The installer starts it as a child,
since a library that does not suit the processor kills whoever imports it."""

import importlib
import pkgutil
import sys
from pathlib import Path

from deploy.installer.bundle import MANIFEST, MODEL, RIG, Manifest
from firmware_bridge.errors import EcholimbError, InputError

# Imported once while that can still leave bytecode behind, so that the service starts sooner.
_USED_BY_THE_SERVICE = ("firmware_bridge", "runtime", "echolimb")


def import_libraries(manifest: Manifest) -> None:
    importlib.import_module("runtime.model.inference")  # and so onnxruntime
    importlib.import_module("runtime.loop.session")
    for name, is_needed, fix in (
        (
            "spidev",
            manifest.spi_devices,
            "Install the system's: 'sudo apt install python3-spidev'.",
        ),
        ("gpiod", manifest.pins, "Pack the bundle again."),
    ):
        try:
            if is_needed:
                importlib.import_module(name)
        except ImportError as error:
            raise InputError(
                f"The rig needs {name}, which does not load ({error}). {fix}"
            ) from error
    for package in map(importlib.import_module, _USED_BY_THE_SERVICE):
        for module in pkgutil.walk_packages(
            package.__path__, f"{package.__name__}.", lambda _: None
        ):
            try:
                if not module.name.endswith(".__main__"):
                    importlib.import_module(module.name)
            except (ImportError, EcholimbError):
                continue  # it needs an extra, and so is no part of the service


def step_controller(release: Path, manifest: Manifest) -> None:
    from deploy.rehearsal import rehearse
    from runtime.decoding.decoder import Decoder
    from runtime.rig.file import load_rig

    rehearse(load_rig(release / RIG), Decoder.load(release / MODEL), emulate=manifest.emulate)


def main(part: str, release: Path) -> int:
    manifest = Manifest.from_json((release / MANIFEST).read_bytes())
    try:
        if part == "libraries":
            import_libraries(manifest)
        else:
            step_controller(release, manifest)
    except EcholimbError as error:
        print(error)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], Path(sys.argv[2])))
