"""Nothing in public_surface.yaml may go or change. Anything may be added beside it."""

import ast
import functools
import inspect
import json
import re
from pathlib import Path

import click
import pytest
import yaml

import echolimb
from echolimb.cli import cli as root
from runtime.console.actions import ACTIONS

PINNED = yaml.safe_load(Path(__file__).with_name("public_surface.yaml").read_text())
API_PAGE = (Path(__file__).parents[2] / "docs/api.md").read_text()


def commands(group=root, prefix=""):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield prefix + name, command
        if isinstance(command, click.Group):
            yield from commands(command, f"{name} ")


def words_of(command):
    """Its arguments and flags, as the snapshot writes them."""
    for each in command.params:
        if isinstance(each, click.Argument):
            word = each.human_readable_name.strip("[].") + "..." * (each.nargs == -1)
            yield (word := word if each.required else f"[{word}]")
        elif not each.hidden:
            has_default = isinstance(each.default, int | float | str)
            value = "" if each.is_flag else f"={each.default if has_default else ''}"
            yield from each.opts[:-1]
            yield (word := each.opts[-1]) + value + "*" * each.multiple + "!" * each.required
        yield from (f"{word}:{choice}" for choice in getattr(each.type, "choices", ()))


def parameters(signature):
    """Each one's name, with its default as text or else None; and the positional ones' names."""
    arguments = ast.parse(f"def f({signature}): ...").body[0].args
    defaults = [None] * (len(arguments.args) - len(arguments.defaults)) + arguments.defaults
    pairs = zip(
        arguments.args + arguments.kwonlyargs, defaults + arguments.kw_defaults, strict=True
    )
    return {a.arg: d and ast.unparse(d) for a, d in pairs}, [a.arg for a in arguments.args]


def signature_of(name):
    signature = inspect.signature(functools.reduce(getattr, name.split("."), echolimb))
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    text = str(inspect.Signature([p for p in bare if p.name != "self"]))[1:-1]
    return re.sub(r"<.*?>", "...", text)


def breaks(pinned, actual):
    """Whether some call that fitted the first signature does not mean the same to the second."""
    (old, old_order), (new, new_order) = parameters(pinned), parameters(actual)
    needs_more = any(default is None for name, default in new.items() if name not in old)
    return needs_more or not old.items() <= new.items() or new_order[: len(old_order)] != old_order


@pytest.mark.parametrize(
    ("actual", "is_broken"),
    [
        ("a, b=1, d=0, *, c=2, e=3", False),
        ("a, b=1, c=2", False),
        ("a, b=1", True),
        ("x, b=1, *, c=2", True),
        ("a, b=9, *, c=2", True),
        ("a, *, b=1, c=2", True),
        ("a, d=0, b=1, *, c=2", True),
        ("a, b=1, *, c=2, d", True),
    ],
)
def test_only_an_optional_addition_leaves_a_signature_unbroken(actual, is_broken):
    assert breaks("a, b=1, *, c=2", actual) == is_broken


def test_every_call_that_worked_still_does():
    actual = {name: signature_of(name) for name in PINNED["calls"]}
    assert {n: actual[n] for n, old in PINNED["calls"].items() if breaks(old, actual[n])} == {}


def test_every_class_keeps_its_members(gesture_model, gesture_recording):
    made = {
        "Decoder": echolimb.Decoder.load(gesture_model),
        "Recording": echolimb.Recording.open(gesture_recording),
        "DeviceError": echolimb.DeviceError("silent", "No answer."),
    }
    for name, members in PINNED["members"].items():
        kind = getattr(echolimb, name)
        found = {*dir(made.get(name, kind)), *inspect.get_annotations(kind)}
        assert set(members.split()) <= found, name


def test_the_manual_names_all_that_is_exported_or_pinned():
    written = set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", API_PAGE))))
    pinned = " ".join([*PINNED["calls"], *PINNED["members"], *PINNED["members"].values()])
    assert {*echolimb.__all__, *re.findall(r"\w+", pinned)} - written == set()


def test_every_command_keeps_its_arguments_and_flags():
    actual = {name: list(words_of(command)) for name, command in commands()}
    for name, text in PINNED["commands"].items():
        old, new = text.split(), actual[name]
        assert set(old) <= set(new), name
        assert [word for word in new if word not in old and re.match(r"\w+\.*$|.*!$", word)] == []
        places = [new.index(word) for word in old if re.fullmatch(r"\[?\w+\.*]?", word)]
        assert places == sorted(places), name


def test_results_keep_their_json_keys(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("checks.yaml").write_text("recording: b.mcap\nmodel: a.onnx\n")
    Path("wave.yaml").write_text(
        "trials: 2\nemg: {channels: 8, rate_hz: 1000}\n"
        "gestures: {groups: [rest, power], hold_s: 2, pause_s: 0}\n"
    )
    for line, keys in PINNED["json"].items():
        result = cli.run(*line.split(), "--json")
        assert result.exit_code in (0, 1), result.output  # a refused calibration has them too
        assert set(keys.split()) <= json.loads(result.stdout).keys(), line


def test_the_console_keeps_its_actions_and_their_keys():
    for name, keys in PINNED["actions"].items():
        assert set(keys.split()) <= set(ACTIONS[name].__struct_fields__), name


def test_help_lists_every_command_and_cuts_no_summary_short(cli):
    modules = Path(echolimb.__file__).with_name("commands").glob("[!_]*.py")
    listed = re.findall(r"^  ([a-z]+)  ", cli.ok("--help"), re.MULTILINE)
    assert sorted(listed) == sorted(module.stem.rstrip("_") for module in modules)
    for group in ((), ("assess",), ("deploy",)):
        assert not re.search(r"\w[,:]?\.\.\.$", cli.ok(*group, "--help"), re.MULTILINE)


def test_every_flag_is_explained_or_plainly_private():
    for name, command in commands():
        for flag in (each for each in command.params if isinstance(each, click.Option)):
            assert flag.opts[0].startswith("--internal-") if flag.hidden else flag.help, name
