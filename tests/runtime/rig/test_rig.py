import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from echolimb import InputError
from firmware_bridge.devices.ability_hand.driver import JOINTS
from firmware_bridge.registry import built_in_drivers
from runtime.rig.file import BUILT_IN, Rig, load_rig
from runtime.rig.joints import bind_joints

HAND = "actuators:\n  hand:\n    driver: ability_hand\n"
RIG = (
    HAND
    + "limits:\n  index:\n    max_deg: 80\ngestures:\n  Faust ü: power\n  no: hold\n  010: key\n"
)


def joints_of(text):
    rig = Rig(text, "rig.yaml")
    assert rig.devices
    return bind_joints(rig, {"hand": JOINTS})


@pytest.mark.parametrize("name", sorted(path.stem for path in BUILT_IN.glob("*.yaml")))
def test_every_built_in_rig_is_described(name, cli):
    facts = cli.json("info", name)
    assert facts["description"]
    assert facts["boards"] or facts["actuators"]


@pytest.mark.parametrize(
    "saved",
    [
        RIG.encode(),
        RIG.encode("utf-8-sig"),
        RIG.encode("utf-16"),
        RIG.encode("utf-16-le"),
        RIG.encode("cp1252"),
        RIG.replace("\n", " \t\r\n\r\n").encode(),
        RIG.replace("limits", "Limits").replace("max_deg: 80", "MAX-DEG: 8e1").encode(),
        ("# my rig\n---\n" + RIG.replace("80", '"80"')).encode(),
    ],
)
def test_a_rig_reads_the_same_however_it_was_saved(saved, tmp_path):
    (tmp_path / "rig.yaml").write_bytes(saved)
    keys = load_rig(tmp_path / "rig.yaml").keys
    assert keys.limits["index"].max_deg == 80
    assert keys.gestures == {"Faust ü": "power", "no": "hold", "010": "key"}


def test_every_driver_refuses_a_bus_or_a_pin_that_cannot_be():
    tried = 0
    for name, driver in built_in_drivers().items():
        for key in driver.settings.__struct_fields__:
            for value in (-1, 10**12) * key.endswith(("_bus", "chip_select", "pin", "spi_hz")):
                rig = Rig(f"{driver.kind}s: {{it: {{driver: {name}, {key}: {value}}}}}", "rig")
                with pytest.raises(InputError, match=f"line 1: .*{key}"):
                    rig.devices  # noqa: B018
                tried += 1
    assert tried > 50


@pytest.mark.parametrize("name", ["~nobody-at-all/a.json", r"a\0.json"])
def test_a_name_that_no_file_can_have_is_refused(name):
    with pytest.raises(InputError, match="cannot be the name of a file"):
        Rig(f'boards: {{it: {{driver: wulpus, settings_file: "{name}"}}}}', "rig").devices  # noqa: B018


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HAND + "limts: {}", "line 4: unknown key 'limts'. Did you mean 'limits'?"),
        (HAND + "    prot: x", "line 4: unknown key 'prot'. Did you mean 'port'?"),
        (HAND.replace("ability_", "abilty_"), "line 3: Unknown driver 'abilty_hand'. Did you mean"),
        (HAND.replace("actuators", "boards"), "belongs under 'actuators'"),
        (HAND + "    baud: fast", "line 4: 'baud' must be a whole number, not 'fast'"),
        (HAND + "limits: {index: {max_deg: .nan}}", "must be a number"),
        (HAND + "limits: {index: {max_speed_deg_s: -1}}", "must be above 0"),
        (HAND + "limits: {indx: {max_deg: 5}}", "line 4: there is no joint 'indx'. Did you mean"),
        (HAND + "limits: {index: {max_deg: 120}}", "past the hardware's 100"),
        (HAND + "limits: {index: {min_deg: 60, max_deg: 50}}", "no room"),
        (HAND + HAND, "line 4: 'actuators' is given twice"),
        (HAND + "\tport: x", "line 4: not valid YAML"),
        ("format: 2\nnew_key: 1", "Update Echolimb"),
        ("description: !!python/object/apply:os.getpid []", "tags such as"),
        ("description: &a [*a]", "counting aliases"),
        ("description: " + "[" * 5000, "nests deeper"),
        ("", "is empty"),
    ],
)
def test_a_mistake_is_named_with_its_line(text, message):
    with pytest.raises(InputError) as caught:
        joints_of(text)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "label",
    ["кулак".encode("cp1251"), "握拳".encode("gbk"), "グー".encode("cp932"), b"\xc3\xbc \xfc"],
)
def test_a_label_in_an_unknown_code_page_is_refused_not_garbled(label, tmp_path):
    (tmp_path / "rig.yaml").write_bytes(HAND.encode() + b"gestures: {%b: power}" % label)
    with pytest.raises(InputError, match=r"line 4: .* save it as UTF-8"):
        load_rig(tmp_path / "rig.yaml")


def test_an_alias_bomb_is_refused():
    lines = ["a0: &a0 [x, x]"] + [f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]" for n in range(1, 200)]
    with pytest.raises(InputError, match="counting aliases"):
        Rig("\n".join(lines), "rig.yaml")


def test_a_joints_own_limit_beats_all_and_all_never_passes_the_hardware():
    joints = joints_of(HAND + "limits: {all: {max_speed_deg_s: 999}, ring: {max_speed_deg_s: 50}}")
    speeds = [joints[name].max_speed_deg_s for name in ("ring", "index", "thumb_rotator")]
    assert speeds == [50, 460, 999]


@given(
    st.integers(0, len(RIG)), st.integers(0, 6), st.text(":-[]{}&*!|>'\"#\n\t 0aü\0", max_size=5)
)
def test_no_edit_gives_anything_but_a_rig_or_a_message(at, removed, added):
    with contextlib.suppress(InputError):
        assert len(joints_of(RIG[:at] + added + RIG[at + removed :])) == 6


def test_a_misspelt_key_exits_2(tmp_path, cli, gesture_recording, gesture_model):
    (rig := tmp_path / "rig.yaml").write_text(HAND + "    bawd: 460800\n")
    message = cli.refused("replay", gesture_recording, "--model", gesture_model, "--rig", rig)
    assert "line 4: unknown key 'bawd'. Did you mean 'baud'?" in message
