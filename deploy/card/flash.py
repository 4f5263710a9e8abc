"""Puts a bundle on a card, to be installed at the next boot."""

import hashlib
import re
from pathlib import Path

import msgspec

from deploy.card import boot_files
from deploy.card.boot_files import FOLDER
from deploy.card.interfaces import plan_interfaces
from deploy.card.partitions import Partition, open_partition
from deploy.installer.bundle import Manifest
from deploy.pack import read_bundle
from deploy.wheels import SYSTEMS
from firmware_bridge.errors import InputError
from runtime.progress import Progress, no_progress

_BUNDLE = f"{FOLDER}/bundle.zip"
_SPARE_BYTES = 1 << 20
# The first image of Bookworm. Older systems keep their boot files elsewhere.
_OLDEST_IMAGE = "2023-10-10"


class Flashed(msgspec.Struct, frozen=True):
    target: str
    dry_run: bool
    system: str | None  # where the card shows it
    written: list[str]
    config: list[str]  # our lines in config.txt
    cmdline: str
    notes: list[str]


def flash(
    bundle: Path,
    target: Path,
    *,
    pi: str | None = None,
    dry_run: bool = False,
    progress: Progress = no_progress,
) -> Flashed:
    progress("Checking the bundle", 0.0)
    manifest = read_bundle(bundle)
    if manifest.is_model_only:
        raise InputError(f"{bundle} holds only a model. Make a bundle with 'echolimb deploy pack'.")
    interfaces = plan_interfaces(manifest, pi)
    notes = interfaces.notes
    if manifest.machine != "aarch64":
        notes.append(f"The bundle is for {manifest.machine}, so a Raspberry Pi will refuse it.")
    with open_partition(target) as partition:
        names = partition.names()
        _check_is_boot_partition(partition, target)
        texts: dict[str, str] = {
            name: _text(partition, name)
            for name in ("config.txt", "firstrun.sh", "user-data", "cmdline.txt")
            if name in names
        }
        system = _system(texts)
        _check_suits(manifest, system, target)

        # Imager's script takes over the first boot and clears the command line, so we ride on it.
        rides = "firstrun.sh" in texts and boot_files.runs_imager_script(texts["cmdline.txt"])
        frees_uart = interfaces.uses_header_uart
        edited = {"config.txt": boot_files.edit_config(texts["config.txt"], interfaces.lines)}
        if rides:
            edited["firstrun.sh"] = boot_files.edit_first_run(texts["firstrun.sh"])
        cmdline = boot_files.edit_cmdline(
            texts["cmdline.txt"], frees_uart=frees_uart, hooks=not rides
        )
        edited["cmdline.txt"] = cmdline
        if frees_uart and re.search(r"(?m)^\s+serial:(?! *false)", texts.get("user-data", "")):
            notes.append(
                "user-data sets up the serial port, which may put a console on the motor's wires."
                " Turn that off in Imager."
            )

        data = bundle.read_bytes()
        script = Path(__file__).with_name("setup.sh").read_bytes().replace(b"\r\n", b"\n")
        # In this order, so that a card which is pulled early never has a hook without its files.
        files = {
            _BUNDLE: data,
            f"{FOLDER}/bundle.sum": f"{hashlib.sha256(data).hexdigest()}  bundle.zip\n".encode(),
            f"{FOLDER}/setup.sh": script,
        } | {name: text.encode("latin-1") for name, text in edited.items() if text != texts[name]}
        if (missing := len(data) + _SPARE_BYTES - partition.free_bytes()) > 0:
            raise InputError(
                f"{target} needs {missing / 1e6:.0f} MB more room. Remove any old {_BUNDLE} from"
                " it, or pack for one system with --os."
            )
        if not dry_run:
            for done, (name, content) in enumerate(files.items()):
                progress("Writing", (done + 1) / (len(files) + 1))
                partition.write(name, content)
            partition.remove(f"{FOLDER}/install.log")  # it would pass for this bundle's
    return Flashed(str(target), dry_run, system, [*files], interfaces.lines, cmdline.strip(), notes)


def _text(partition: Partition, name: str) -> str:
    """As Latin-1, which gives every byte back as it was."""
    data = partition.read(name)
    if b"\0" in data:
        raise InputError(f"{name} on the card is not plain text. Save it as UTF-8, or rewrite it.")
    return data.decode("latin-1")


def _check_is_boot_partition(partition: Partition, target: Path) -> None:
    names = partition.names()
    has_device_tree = any(re.fullmatch(r"bcm27\d\d-rpi-.*\.dtb", name) for name in names)
    if not ({"config.txt", "cmdline.txt"} <= names and has_device_tree):
        raise InputError(
            f"{target} is not a Raspberry Pi boot partition, which has config.txt, cmdline.txt and"
            " bcm27*.dtb. Name the card's 'bootfs', after writing it with Raspberry Pi Imager."
        )
    # The 32-bit system has the 64-bit kernel too, but not the other way round.
    if not {"kernel8.img", "kernel_2712.img"} & names or {"kernel.img", "kernel7.img"} & names:
        raise InputError(f"{target} does not hold the 64-bit Raspberry Pi OS. Write that to it.")
    if "issue.txt" in names:
        made = re.search(r"\d{4}-\d\d-\d\d", _text(partition, "issue.txt"))
        if made and made[0] < _OLDEST_IMAGE:
            raise InputError(f"{target} holds a system of {made[0]}. Use Bookworm or Trixie.")


def _system(texts: dict[str, str]) -> str | None:
    """A card that has not been booted shows it by how it will be resized."""
    words = texts["cmdline.txt"].split()
    if "init=/usr/lib/raspberrypi-sys-mods/firstboot" in words:
        return "bookworm"
    return "trixie" if "resize" in words else None


def _check_suits(manifest: Manifest, system: str | None, target: Path) -> None:
    if system and SYSTEMS[system].python not in manifest.wheels:
        raise InputError(
            f"{target} holds {system}, and the bundle is not for that. Pack with --os {system}."
        )
