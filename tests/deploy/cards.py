"""Boot partitions laid out as the stock images' are, and as Raspberry Pi Imager leaves them."""

import struct

from tests.deploy.roots import run

BOOT_START_BYTES = 16384 * 512

CONFIG = """\
#dtparam=i2c_arm=on
#dtparam=spi=on
dtparam=audio=on
auto_initramfs=1
dtoverlay=vc4-kms-v3d
arm_64bit=1

[cm4]
otg_mode=1

[cm5]
dtoverlay=dwc2,dr_mode=host

[all]
"""
FIRST_RUN = """\
#!/bin/bash

set +e

echo limb > /etc/hostname
rm -f /boot/firstrun.sh
sed -i 's| systemd.run.*||g' /boot/cmdline.txt
exit 0
"""
USER_DATA = "#cloud-config\nhostname: limb\nusers:\n- name: zoë\n  shell: /bin/bash\n"

_KERNEL = (
    "console=serial0,115200 console=tty1 root=PARTUUID=0a1b2c3d-02 rootfstype=ext4"
    " fsck.repair=yes rootwait"
)


def boot_files(system, imager=False):
    """`imager` adds its settings: a script on Bookworm, cloud-init on Trixie."""
    boards = ("2710-rpi-zero-2-w", "2710-rpi-3-b", "2711-rpi-4-b", "2712-rpi-5-b")
    binaries = ("bootcode.bin", "start4.elf", "fixup4.dat", "kernel8.img", "kernel_2712.img")
    names = (*binaries, "initramfs8", "overlays/disable-bt.dtbo", *(f"bcm{b}.dtb" for b in boards))
    files = {name: f"stands in for {name}\n" * 200 for name in names} | {"config.txt": CONFIG}
    if system == "bookworm":
        files["issue.txt"] = "Raspberry Pi reference 2025-05-13\n"
        cmdline = f"{_KERNEL} quiet init=/usr/lib/raspberrypi-sys-mods/firstboot"
        if imager:
            files["firstrun.sh"] = FIRST_RUN
            cmdline += (
                " cfg80211.ieee80211_regdom=GB systemd.run=/boot/firstrun.sh"
                " systemd.run_success_action=reboot systemd.unit=kernel-command-line.target"
            )
    else:
        files["issue.txt"] = "Raspberry Pi reference 2025-11-24\n"
        files["user-data"] = USER_DATA if imager else "#cloud-config\n"
        files["meta-data"] = "instance-id: rpi-imager-1\n"
        files["network-config"] = "network:\n  version: 2\n"
        cmdline = f"{_KERNEL} resize"
        cmdline += " ds=nocloud;i=rpi-imager-1 cfg80211.ieee80211_regdom=GB" * imager
    return files | {"cmdline.txt": cmdline + "\n"}


def make_card(folder, system="trixie", imager=False):
    for name, text in boot_files(system, imager).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())
    return folder


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def make_image(path, card, boot_mib=512):
    """An MBR, a FAT32 'bootfs' at 8 MiB that holds `card`, and then a root partition."""
    first, count = BOOT_START_BYTES // 512, boot_mib * 2048
    table = struct.pack("<4xB3xII4xB3xII", 0x0C, first, count, 0x83, first + count, 2048)
    with path.open("wb") as file:
        file.write(bytes(446) + table + bytes(32) + b"\x55\xaa")
        file.seek((first + count) * 512)
        file.write(b"rootfs.." * (1 << 17))
    sectors = "4" if boot_mib > 256 else "1"
    run("mkfs.vfat", "-F32", "-s", sectors, "-n", "bootfs", f"--offset={first}", path, count // 2)
    run("mcopy", "-s", "-i", f"{path}@@{BOOT_START_BYTES}", *card.iterdir(), "::")
    return path


def boot_as_the_initramfs_would(boot):
    """On Bookworm it mends the paths in Imager's hook, and gives its script a new end."""
    cmdline = boot / "cmdline.txt"
    cmdline.write_text(cmdline.read_text().replace("/boot/", "/boot/firmware/"))
    script = boot / "firstrun.sh"
    kept = script.read_text().partition("rm -f /boot/firstrun.sh")[0]
    script.write_text(
        f"{kept}rm /boot/firmware/firstrun.sh\n"
        "sed -i -E 's/ systemd[.][^ ]+//g' /boot/firmware/cmdline.txt\n"
    )
    script.chmod(0o755)
