import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.devices.ability_hand.driver import JOINTS
from firmware_bridge.errors import InputError
from runtime.console.advice import confusions, judge
from runtime.console.tuning import Tuner, Tuning, tuned_name
from runtime.console.yaml_edit import set_value
from runtime.loop.display import Description
from runtime.rig.file import Rig
from runtime.rig.joints import bind_joints

ODD_LABEL = 'a: "b" # <c>'
RIG = """\
# Ann's hand.
actuators:
  hand: {driver: ability_hand}   # the left one
limits:
  all: {max_speed_deg_s: 100}    # she asked for slow
  index:
    # It rubs beyond this.
    max_deg: 80
control:
  start_confidence: 0.8  # found by trial
gestures:
  Power: key
"""


def tuner(text=RIG):
    description = Description(
        rig_text=text,
        streams=[],
        simulated_signals=True,
        has_wearer=False,
        labels=("rest", "power", ODD_LABEL),
        joints={"hand": list(JOINTS)},
    )
    return Tuner(Rig(text, "rig"), description)


def test_tuning_keeps_every_comment_and_other_limit():
    values = {"top_speed": 0.5, "start_confidence": 0.9, "least_speed": 0.3}
    wanted = Tuning(values, {"power": "pinch", ODD_LABEL: "point"})
    tuned = tuner().apply(wanted)
    assert all(line[line.index("#") :] in tuned.text for line in RIG.splitlines() if "#" in line)
    joints = bind_joints(tuned, {"hand": JOINTS})
    assert {joint.max_speed_deg_s for joint in joints.values()} == {50}
    assert joints["index"].max_deg == 80
    assert (tuned.keys.control.start_confidence, tuned.keys.control.least_speed) == (0.9, 0.3)
    assert tuned.keys.gestures == {"Power": "pinch", ODD_LABEL: "point"}
    assert tuner().read(tuned).values.items() >= values.items()


def test_the_rigs_own_settings_give_the_rig_back():
    assert tuner().apply(tuner().read(Rig(RIG, "rig"))).text == RIG


@pytest.mark.parametrize(
    ("tuning", "words"),
    [
        (Tuning({"top_speed": 1.01}), "from 0.1 to 1"),
        (Tuning({"start_confidence": float("nan")}), "must be from"),
        (Tuning({"keep_confidence": 0.9}), "not be above"),
        (Tuning({"max_force_n": 50}), "no setting"),
        (Tuning({}, {"rest": "power"}), "cannot be given a grip"),
        (Tuning({}, {"power": "crush"}), "no grip"),
    ],
)
def test_tuning_past_the_limits_is_refused(tuning, words):
    with pytest.raises(InputError, match=words):
        tuner().apply(tuning)


def test_an_alias_never_gets_another_value_changed():
    text = RIG.replace("0.8 ", "&sure 0.8\n  degraded_confidence: *sure ")
    with pytest.raises(InputError, match="alias"):
        tuner(text).apply(Tuning({"start_confidence": 0.6}))


def test_a_changed_rig_does_not_use_the_old_tuning():
    assert tuned_name(Rig(RIG, "a")) != tuned_name(Rig(RIG.replace("80", "70"), "a"))


LAYOUTS = (
    *("x: 1", "---\nx: 1\n...\n", "{x: 1}", "  x: 1\n", "x: 1\r\na:\r\n", "a: {}\nx: 1 # c"),
    *("a:\n    b:\n        z: 2\nx: 1\n", "a: # later\nx: 1\n", "x: 1\t\na: {b: {c: 0}}"),
)


@pytest.mark.parametrize("text", LAYOUTS)
def test_a_value_can_be_set_in_any_layout(text):
    found = yaml.safe_load(set_value(text, ("a", "b", "c"), 0.5))
    assert (found["a"]["b"]["c"], found["x"]) == (0.5, 1)


@given(st.text(min_size=1, max_size=12))
def test_a_value_can_be_set_under_any_name(key):
    found = yaml.load(set_value("a: {}", ("a", key), key), yaml.BaseLoader)
    assert found == {"a": {key: key}}


def test_confusions_are_told_once_a_pair_with_a_fitting_remedy():
    labels, counts = ("rest", "key", "power"), ((99, 1, 0), (10, 60, 30), (0, 20, 80))
    first, second = confusions(labels, counts)
    assert first.problem == "“key” is taken for “power” 30% of the time."
    assert "more different" in first.remedy
    assert "“key” a little more firmly" in second.remedy


def test_a_model_is_graded_by_its_worst_part():
    assert judge({"recall": {"a": 1.0, "b": 0.95}}) == ("good", [])
    assert judge({"recall": {"a": 1.0, "b": 0.6}})[0] == "poor"
    grade, (finding,) = judge({"targets": {"angle": {"nrmse": 0.15}, "torque": {"nrmse": 0.05}}})
    assert (grade, finding.problem) == ("fair", "“angle” is typically off by 15% of its range.")
