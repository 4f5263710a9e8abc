"""Edits the boot partition's text files. Each edit first undoes its earlier self."""

import re
from collections.abc import Sequence

from firmware_bridge.errors import InputError

FOLDER = "echolimb"

_BEGIN = "# Echolimb: begin. 'echolimb deploy flash' rewrites these lines."
_END = "# Echolimb: end."
_BLOCK = re.compile(r"^# Echolimb: begin.*?^# Echolimb: end\.[^\n]*\n?", re.MULTILINE | re.DOTALL)
_SERIAL_CONSOLE = re.compile(r"(console|kgdboc)=(serial0|ttyAMA0|ttyS0)(,.*)?")
# The script runs as one more unit of an ordinary boot, so cloud-init and resizing go on as usual,
# and a failure cannot cause a reboot loop. setup.sh removes these same words.
HOOK = (
    f"systemd.run=/boot/firmware/{FOLDER}/setup.sh",
    "systemd.run_success_action=none",
    "systemd.run_failure_action=none",
    "systemd.unit=multi-user.target",
    "systemd.wants=kernel-command-line.service",
)
# With no /boot/ in it, since the system rewrites that before it runs Imager's script.
_FIRST_RUN_LINE = f'sh "$(dirname "$0")/{FOLDER}/setup.sh" later'
_WORDS = re.compile(r'(?:[^\s"]|"[^"]*"?)+', re.ASCII)


def edit_config(text: str, lines: Sequence[str]) -> str:
    text = _BLOCK.sub("", text)
    if not lines:
        return text
    newline = "\r\n" if "\r\n" in text else "\n"
    # `[all]` ends the user's last section before ours, and ours before any that they add.
    block = newline.join([_BEGIN, "[all]", *lines, "[all]", _END, ""])
    return text + newline * (text[-1:] not in ("", "\n")) + block


def runs_imager_script(cmdline: str) -> bool:
    return any(re.fullmatch(r"systemd\.run=/.*/firstrun\.sh", w) for w in _WORDS.findall(cmdline))


def edit_cmdline(text: str, *, frees_uart: bool, hooks: bool) -> str:
    line, _, unread = text.lstrip("\r\n").partition("\n")  # the firmware reads one line
    words = _WORDS.findall(line)
    if HOOK[0] in words:
        words = [word for word in words if word not in HOOK]
    if frees_uart:
        words = [word for word in words if not _SERIAL_CONSOLE.fullmatch(word)]
        # With no console named, the kernel takes the serial port again.
        if not any(word.startswith("console=") for word in words):
            words.insert(0, "console=tty1")
    if hooks:
        if rival := next((w for w in words if re.match(r"systemd\.(run|unit)", w)), None):
            raise InputError(
                f"cmdline.txt already has '{rival}', which is not Raspberry Pi Imager's. Boot the"
                " card once so that it does its work, or remove it, and flash again."
            )
        words += HOOK
    return " ".join(words) + "\n" + unread


def edit_first_run(text: str) -> str:
    """Ours goes at the top: the system cuts off the script's end, and writes another."""
    lines = [line for line in text.split("\n") if line != _FIRST_RUN_LINE]
    lines.insert(1 if text.startswith("#!") else 0, _FIRST_RUN_LINE)
    return "\n".join(lines)
