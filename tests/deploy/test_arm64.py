"""A real bundle, the real installer and arm64 Debian, under QEMU. It shows results, not speed."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from deploy.pack import pack
from tests.deploy.roots import PATH, bootstrap, require, run, unavailable

pytestmark = pytest.mark.deploy

PACKAGES = "base-files,coreutils,dash,libstdc++6,python3,python3-spidev,systemd,udev"
CPU_PARTS = {"cortex-a53": "0xd03", "cortex-a72": "0xd08"}
# An aarch64 executable's header, for a binfmt_misc that only our own user namespace sees.
BINFMT = (
    r":arm64:M::\x7fELF\x02\x01\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x02\x00\xb7\x00:"
    r"\xff\xff\xff\xff\xff\xff\xff\x00\xff\xff\xff\xff\xff\xff\xff\xff\xfe\xff\xff\xff:"
    "/usr/bin/qemu-aarch64-static:F"
)
ENTER = f"""
root=$1; shift
mount -t binfmt_misc binfmt_misc "$root/mnt" || exit 77
printf %s '{BINFMT}' > "$root/mnt/register"
mount -t proc proc "$root/proc"
mount --bind "$root/cpuinfo" "$root/proc/cpuinfo"
for name in null urandom; do
    touch "$root/dev/$name"; mount --bind /dev/$name "$root/dev/$name"
done
exec chroot "$root" "$@"
"""
DECISIONS = """
import json, sys
from pathlib import Path
from runtime.decoding.decoder import Decoder
from runtime.recording.reader import Recording
from runtime.replay.replay import Bench
intents = []
with Bench(Recording.open(Path(sys.argv[1])), Decoder.load(Path(sys.argv[2]))) as bench:
    summary = bench.run([lambda step: intents.extend(step.outputs.intents)])
print(json.dumps({
    "labels": [intent.label for intent in intents],
    "confidences": [intent.confidence for intent in intents],
    "states": [(event.time_s, event.state) for event in summary.events],
    "commands": summary.commands,
    "position_deg": summary.position_deg,
}))
"""


def inside(root, cpu, *words):
    """In namespaces of its own, with no network. onnxruntime crashes on an x86 cpuinfo."""
    (root / "cpuinfo").write_text(
        "processor\t: 0\nFeatures\t: fp asimd evtstrm crc32 cpuid\nCPU implementer\t: 0x41\n"
        f"CPU architecture: 8\nCPU variant\t: 0x0\nCPU part\t: {CPU_PARTS[cpu]}\n"
        "CPU revision\t: 4\n\n"
    )
    namespaces = ("unshare", "--mount", "--net", "--pid", "--fork", "--kill-child")
    mapped = ("unshare", "--user", "sh", "-c", 'echo; read -r _; exec "$@"', "sh")
    with subprocess.Popen(
        [*mapped, *namespaces, "sh", "-ec", ENTER, "sh", root, *words],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env={"PATH": PATH, "QEMU_CPU": cpu},
    ) as child:
        child.stdout.readline()
        for name in ("uid_map", "gid_map"):
            Path(f"/proc/{child.pid}/{name}").write_text("0 0 65536")
        output, complaints = child.communicate("\n", timeout=1800)
    if child.returncode == 77:
        unavailable("needs Linux 6.7 or later, for a binfmt_misc of its own")
    assert child.returncode == 0, output + complaints
    return output, complaints


@pytest.fixture(scope="module")
def bundle(tmp_path_factory, gesture_model):
    require("mmdebstrap", "qemu-aarch64-static", "unshare", root=True)
    path = tmp_path_factory.mktemp("arm64") / "bundle.zip"
    pack("wulpus-ads1299-hand", gesture_model, path)
    return path


@pytest.fixture(scope="module")
def on_x86(gesture_recording, gesture_model):
    return json.loads(run(sys.executable, "-c", DECISIONS, gesture_recording, gesture_model).stdout)


@pytest.mark.parametrize(("suite", "cpu"), [("bookworm", "cortex-a53"), ("trixie", "cortex-a72")])
def test_a_bundle_installs_offline_and_decides_as_on_this_machine(
    suite, cpu, bundle, gesture_recording, on_x86, tmp_path
):
    root = tmp_path / "arm64"
    bootstrap(root, suite, "--variant=extract", "--architectures=arm64", f"--include={PACKAGES}")
    (root / "mnt").mkdir(exist_ok=True)
    (root / "etc/passwd").write_text("root:x:0:0::/root:/bin/sh\n")
    (root / "etc/group").write_text("root:x:0:\n")
    shutil.copy(bundle, root / "bundle.zip")
    shutil.copy(gesture_recording, root / "gestures.mcap")
    assert not [*root.glob("usr/lib/python3*/**/pip"), *root.glob("usr/bin/*cc")]

    output, _ = inside(root, cpu, "python3", "/bundle.zip", "--json", "install")
    assert [release["release"] for release in json.loads(output)["releases"]] == [1]
    assert (root / "etc/systemd/system/multi-user.target.wants/echolimb.service").is_symlink()

    release = "/opt/echolimb/current"
    replay = (f"{release}/bin/python", "-c", DECISIONS, "/gestures.mcap", f"{release}/model.onnx")
    on_arm = json.loads(inside(root, cpu, *replay)[0])
    assert len(set(on_x86["labels"]) - {None}) == 7
    for key in ("labels", "states", "commands"):
        assert on_arm[key] == on_x86[key]
    for key in ("confidences", "position_deg"):
        assert on_arm[key] == pytest.approx(on_x86[key], abs=0.01)

    assert "echolimb, version" in inside(root, cpu, "echolimb", "--version")[0]
    inside(root, cpu, f"{release}/bin/python", "-c", "import runtime.console.server")
    if suite == "trixie":  # Bookworm's udevadm has no such check
        inside(root, cpu, "udevadm", "verify", "/etc/udev/rules.d/99-echolimb.rules")
    shutil.rmtree(root)
