from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import deploy
from deploy import remote
from deploy.card.boot_files import edit_cmdline, edit_config
from deploy.card.interfaces import plan_interfaces
from deploy.installer.bundle import Manifest
from firmware_bridge.errors import InputError
from tests.deploy.cards import BOOT_START_BYTES, CONFIG, FIRST_RUN, contents, make_card, make_image
from tests.deploy.roots import require, run

SYSTEMS = pytest.mark.parametrize("system", ["bookworm", "trixie"])
OURS = {"echolimb/bundle.zip", "echolimb/bundle.sum", "echolimb/setup.sh"}


@pytest.fixture
def card(tmp_path):
    return make_card(tmp_path / "boot fs")


def lines_for(model, **uses):
    return plan_interfaces(Manifest(version="", model="", **uses), model).lines


@SYSTEMS
@pytest.mark.parametrize("imager", [False, True])
def test_flash_adds_its_own_and_keeps_all_else(cli, small_bundle, tmp_path, system, imager):
    before = contents(make_card(tmp_path, system, imager))
    assert cli.json("deploy", "flash", small_bundle, tmp_path)["system"] == system
    after = contents(tmp_path)
    rides = imager and system == "bookworm"
    edited = {"config.txt", "cmdline.txt"} | ({"firstrun.sh"} if rides else set())
    assert {name for name in after if after[name] != before.get(name)} == OURS | edited
    assert after["echolimb/bundle.zip"] == small_bundle.read_bytes()
    assert after["config.txt"].startswith(before["config.txt"])
    kept = before["cmdline.txt"].split()[1:]  # all but the serial console
    assert after["cmdline.txt"].split()[: len(kept)] == kept
    assert after["cmdline.txt"].count(b"systemd.run=") == 1
    if rides:
        lines = after["firstrun.sh"].decode().splitlines()
        assert "setup.sh" in lines.pop(1)
        assert lines == FIRST_RUN.splitlines()

    cli.ok("deploy", "flash", small_bundle, tmp_path)
    assert contents(tmp_path) == after


def test_a_dry_run_tells_the_same_and_writes_nothing(cli, small_bundle, card):
    before = contents(card)
    planned = cli.json("deploy", "flash", small_bundle, card, "--dry-run", "--pi", "4")
    assert contents(card) == before
    assert planned["config"] == ["dtparam=spi=on", "[pi4]", "enable_uart=1", "dtoverlay=disable-bt"]
    done = cli.json("deploy", "flash", small_bundle, card, "--pi", "4")
    assert planned == done | {"dry_run": True}


def test_a_rig_on_usb_leaves_the_console_and_takes_back_old_lines(
    cli, small_bundle, repack, card, tmp_path
):
    usb = repack(small_bundle, tmp_path / "usb.zip", serial_ports=["/dev/ttyUSB0"], spi_devices=[])
    assert "console=serial0" in cli.json("deploy", "flash", usb, card)["cmdline"]
    cli.ok("deploy", "flash", small_bundle, card)
    cli.ok("deploy", "flash", usb, card)
    assert (card / "config.txt").read_text() == CONFIG


def test_an_old_log_does_not_outlive_a_new_bundle(cli, small_bundle, card):
    (card / "echolimb").mkdir()
    (card / "echolimb/install.log").write_text("RESULT: installed and ready.")
    cli.ok("deploy", "flash", small_bundle, card)
    assert not (card / "echolimb/install.log").exists()


def test_a_serial_console_from_cloud_init_is_pointed_out(cli, small_bundle, card):
    (card / "user-data").write_text("#cloud-config\nrpi:\n  interfaces:\n    serial: true\n")
    assert "user-data" in cli.json("deploy", "flash", small_bundle, card)["notes"][0]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("cmdline.txt", None, "not a Raspberry Pi boot partition"),
        ("kernel7.img", "", "64-bit"),
        ("issue.txt", "Raspberry Pi reference 2023-05-03", "Bookworm or Trixie"),
        ("cmdline.txt", "rootwait systemd.run=/boot/mine.sh", "mine.sh"),
        ("config.txt", "a\0r\0m\0", "not plain text"),
    ],
)
def test_an_unsuitable_card_is_refused_untouched(cli, small_bundle, card, name, text, cause):
    (card / name).unlink() if text is None else (card / name).write_text(text)
    before = contents(card)
    assert cause in cli.refused("deploy", "flash", small_bundle, card)
    assert contents(card) == before


def test_a_bundle_for_the_other_system_is_refused(cli, small_bundle, repack, card, tmp_path):
    old = repack(small_bundle, tmp_path / "old.zip", wheels={"3.11": ["wheels/plain-1.whl"]})
    assert "--os trixie" in cli.refused("deploy", "flash", old, card)


def test_what_is_no_card_is_refused(cli, small_bundle, card, tmp_path):
    (tmp_path / "os.img.xz").write_bytes(b"\xfd7zXZ\0")
    (tmp_path / "blank.img").write_bytes(bytes(4096))
    for target, cause in (
        ("/dev/null", "raw disk"),
        (tmp_path / "os.img.xz", "compressed"),
        (tmp_path / "blank.img", "no FAT boot partition"),
        (tmp_path / "nothing", "There is no"),
    ):
        assert cause in cli.refused("deploy", "flash", small_bundle, target)
    assert "not a whole bundle" in cli.refused("deploy", "flash", tmp_path / "blank.img", card)


@pytest.mark.parametrize(
    ("model", "uses", "lines"),
    [
        ("5", {"serial_ports": ["/dev/ttyAMA0"]}, "[pi5] dtparam=uart0=on"),
        ("zero2", {"serial_ports": ["/dev/serial0"]}, "[pi02] enable_uart=1 dtoverlay=disable-bt"),
        ("4", {"serial_ports": ["/dev/ttyAMA3"]}, "[pi4] dtoverlay=uart3"),
        ("5", {"serial_ports": ["/dev/ttyAMA2"]}, "[pi5] dtoverlay=uart2-pi5"),
        (None, {"serial_ports": ["/dev/ttyAMA5"]}, "[pi4] dtoverlay=uart5"),
        (None, {"spi_devices": ["0.0"], "pins": [7, 23]}, "dtoverlay=spi0-1cs"),
        (None, {"spi_devices": ["0.1", "1.1"]}, "dtparam=spi=on dtoverlay=spi1-2cs"),
        (None, {"i2c_buses": [1]}, "dtparam=i2c_arm=on"),
    ],
)
def test_each_pi_gets_the_lines_that_the_rig_needs(model, uses, lines):
    assert lines_for(model, **uses) == lines.split()


@pytest.mark.parametrize(
    ("model", "uses", "cause"),
    [
        ("4", {"serial_ports": ["/dev/ttyAMA4"], "spi_devices": ["0.0"]}, "GPIO 8"),
        ("5", {"serial_ports": ["/dev/serial0"]}, "not on its header"),
        (None, {"serial_ports": ["/dev/ttyAMA0"], "pins": [14]}, "GPIO 14"),
        (None, {"spi_devices": ["0.0", "0.1"], "pins": [7]}, "GPIO 7"),
    ],
)
def test_pins_that_clash_are_refused(model, uses, cause):
    with pytest.raises(InputError, match=cause):
        lines_for(model, **uses)


@given(st.lists(st.sampled_from(["[pi4]", "dtparam=spi=off", "# é", "\n", "\r\n", " "])))
def test_config_edits_repeat_and_keep_the_users_text(parts):
    text = "".join(parts)
    once = edit_config(text, ["dtparam=spi=on"])
    assert once.startswith(text)
    assert once.splitlines()[-4:-1] == ["[all]", "dtparam=spi=on", "[all]"]
    assert edit_config(once + "mine", ["dtparam=spi=on"]).count("dtparam=spi=on") == 1
    assert edit_config(once, ["dtparam=spi=on"]) == once


def test_the_command_line_stays_one_line_with_a_console_that_is_not_the_motors():
    edited = edit_cmdline('console=ttyAMA0,9600 a="b  c"\r\nold\n', frees_uart=True, hooks=False)
    assert edited == 'console=tty1 a="b  c"\nold\n'


@pytest.mark.deploy
@SYSTEMS
def test_an_image_gets_what_a_mounted_card_gets(cli, small_bundle, tmp_path, system):
    require("mcopy", "mkfs.vfat", "fsck.vfat")
    card = make_card(tmp_path / "card", system, imager=True)
    image = make_image(tmp_path / "pi.img", card).rename(tmp_path / "Zoë's: pi@@1.img")

    def outside_the_partition():
        with image.open("rb") as file:
            return file.read(BOOT_START_BYTES), file.seek(-1 << 20, 2), file.read()

    before, modified_ns = outside_the_partition(), image.stat().st_mtime_ns
    cli.ok("deploy", "flash", small_bundle, image, "--dry-run")
    assert image.stat().st_mtime_ns == modified_ns
    for target in (card, image, image):
        cli.ok("deploy", "flash", small_bundle, target)
    assert outside_the_partition() == before

    boot = tmp_path / "boot.fat"
    run("dd", f"if={image}", f"of={boot}", "bs=1M", "skip=8", "count=512", "conv=sparse")
    run("fsck.vfat", "-n", boot)
    (copy := tmp_path / "copy").mkdir()
    run("mcopy", "-s", "-i", boot, "::*", copy)
    assert contents(copy) == contents(card)


@pytest.mark.deploy
def test_an_image_without_room_is_refused(cli, small_bundle, card, tmp_path):
    require("mcopy", "mkfs.vfat")
    (card / "filler").write_bytes(bytes(39 << 20))
    image = make_image(tmp_path / "full.img", card, boot_mib=40)
    assert "more room" in cli.refused("deploy", "flash", small_bundle, image)


@pytest.mark.deploy
def test_shellcheck_has_no_complaint():
    require("shellcheck")
    scripts = sorted(Path(deploy.__file__).parent.rglob("*.sh"))
    assert len(scripts) == 4
    run("shellcheck", *scripts)
    for script in (remote._RECEIVE, remote._INSTALL, remote._MANAGE, remote._CAN_BE_ROOT):
        run("shellcheck", "--shell=sh", "-", input=script)
