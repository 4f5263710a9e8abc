import contextlib

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from echolimb import InputError
from export.recipes.recipe import load_recipe, recipe_names
from export.training.estimators import LinearSvm


def written(tmp_path, text, name="mine.yaml"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def test_a_recipe_changes_only_the_keys_that_it_gives(tmp_path):
    text = "Based-On: ankle-moment-network\nEMG: {Window ms: 250}\nregressor: {hidden: 4}\namode:"
    mine, base = load_recipe(written(tmp_path, text)), load_recipe("ankle-moment")
    assert (mine.name, mine.description) == ("mine", "")
    assert (mine.emg.window_ms, mine.emg.features) == (250, base.emg.features)
    assert (mine.regressor.hidden, mine.regressor.training) == ((4,), "levenberg_marquardt")
    assert (mine.amode, mine.protocol) == (None, base.protocol)


def test_a_model_of_another_type_inherits_no_keys_from_a_file_beside_it(tmp_path):
    written(tmp_path, "emg: {}\nclassifier: {type: lda, shrinkage: 0.2}", "lab.yaml")
    mine = written(tmp_path, "based_on: lab.yaml\nclassifier: {type: linear_svm}")
    assert load_recipe(mine).classifier == LinearSvm()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("based_on: finger-gesture", "line 1: .*Did you mean 'finger-gestures'"),
        ("based_on: mine.yaml", "goes round in a circle"),
        ("based_on: [a, b]", "a single value"),
        ("based_on: wrist-angle\nemg:\n  windows_ms: 1", "mine.yaml, line 3: .*'window_ms'"),
        ("based_on: wrist-angle\nregressor: {hidden: []}", "1 to 5 layers"),
        ("based_on: wrist-angle\nregressor: {decay: []}", "'decay' needs a value"),
        ("based_on: wrist-angle\nregressor: {type: os.system}", "cannot be 'os.system'"),
        ("based_on: wrist-angle\nregressor: {type: own}", "cannot be 'own'"),
        ("based_on: wrist-angle\nprotocol: {split: shuffled}", "shuffled_windows"),
        ("based_on: finger-gestures\nclassifier:", "needs a model"),
    ],
)
def test_a_mistake_is_named_with_its_line(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load_recipe(written(tmp_path, text))


def test_a_mistake_in_the_base_is_reported_in_the_base(tmp_path):
    written(tmp_path, "classifier: {type: lda}\nemg: {window_ms: long}", "lab.yaml")
    with pytest.raises(InputError, match=r"lab\.yaml, line 2"):
        load_recipe(written(tmp_path, "based_on: lab.yaml"))


@pytest.mark.parametrize("name", recipe_names())
def test_a_built_in_recipe_is_listed_and_prints_as_a_file_that_loads_the_same(name, cli, tmp_path):
    assert name in [each["name"] for each in cli.json("recipes")["recipes"]]
    printed, built_in = load_recipe(written(tmp_path, cli.ok("recipes", name))), load_recipe(name)
    for key in set(built_in.__struct_fields__) - {"name", "based_on"}:
        assert getattr(printed, key) == getattr(built_in, key)


WORDS = st.sampled_from(["emg", "regressor", "protocol", "selection", "type", "c", "window_ms"])
VALUES = st.recursive(
    st.none() | st.integers(-1, 500) | st.sampled_from(["ridge", "ls_svm", "", "\0"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


@given(base=st.just("ankle-moment") | VALUES, keys=st.dictionaries(WORDS, VALUES, max_size=2))
def test_any_change_to_a_recipe_loads_or_is_refused(base, keys, tmp_path):
    path = written(tmp_path, yaml.safe_dump({"based_on": base, **keys}))
    with contextlib.suppress(InputError):
        assert load_recipe(path).regressor
