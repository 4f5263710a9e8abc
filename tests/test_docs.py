"""The manual is run as a reader would run it.

In a `console` block, lines that start with `$ ` are run and must succeed; so are `python` blocks.
A block after `<!-- file: NAME -->` is written to that file. `<!-- data: NAME = FOLDER -->` makes a
folder of public data appear under NAME. `sh` blocks need hardware, a network or the reader's own
files, so only their commands and flags are checked.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

from echolimb.cli import cli

ROOT = Path(__file__).parent.parent
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
PARTS = re.compile(
    r"<!-- data: (?P<link>\S+) = (?P<folder>\S+) -->"
    r"|(?:<!-- file: (?P<file>\S+) -->\n+)?^```(?P<language>\w*)\n(?P<text>.*?)^```",
    re.MULTILINE | re.DOTALL,
)


def name_of(page):
    return str(page.relative_to(ROOT))


def is_run(part):
    return not part["file"] and part["language"] in ("console", "python")


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", PARTS.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def lines_of(text):
    return text.replace("\\\n", " ").splitlines()


@pytest.mark.docs
@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(map(is_run, PARTS.finditer(p.read_text())))], ids=name_of
)
def test_a_pages_commands_succeed(page, tmp_path, request):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    tools = str(Path(sys.executable).parent)
    environment = os.environ | {"PATH": tools + os.pathsep + os.environ["PATH"]}
    for part in PARTS.finditer(page.read_text()):
        if part["link"]:
            folder = request.getfixturevalue("shared") / "data" / part["folder"]
            (tmp_path / part["link"]).symlink_to(folder)
        elif part["file"]:
            (tmp_path / part["file"]).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / part["file"]).write_text(part["text"])
        elif is_run(part):
            typed = [line[2:] for line in lines_of(part["text"]) if line.startswith("$ ")]
            is_python = part["language"] == "python"
            command = [sys.executable, "-c", part["text"]]
            result = subprocess.run(
                command if is_python else ["bash", "-exc", "\n".join(typed)],
                cwd=tmp_path,
                env=environment,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=600,
                check=False,
            )
            assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_commands_and_flags_exist(page):
    makefile = (ROOT / "Makefile").read_text()
    for part in PARTS.finditer(page.read_text()):
        for line in lines_of(part["text"]) if part["language"] in ("sh", "console") else ():
            if part["language"] == "console" and not line.startswith("$ "):
                continue
            for target in re.findall(r"^(?:\$ )?make ([\w-]+)", line):
                assert f"\n{target}:" in makefile, line
            if typed := re.match(r"(?:\$ |sudo )?echolimb ([^|>&;]*)", line):
                words = shlex.split(typed[1], comments=True)
                command, context = cli, click.Context(cli)
                while isinstance(command, click.Group) and words and words[0][0] != "-":
                    command = command.get_command(context, words.pop(0))
                    assert command, line
                options = command.get_params(context)
                known = {flag for option in options for flag in option.opts + option.secondary_opts}
                assert {w.split("=")[0] for w in words if w.startswith("--")} <= known, line


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_somewhere(page):
    prose = PARTS.sub("", page.read_text())
    for link, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", prose):
        target = page.parent / link if link else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), f"{link}#{anchor}"


def test_every_page_can_be_reached_from_the_readme():
    reached, waiting = set(), [ROOT / "README.md"]
    while waiting:
        reached.add(page := waiting.pop())
        links = re.findall(r"\]\((?!https?:)([^)#]+\.md)", page.read_text())
        waiting += {(page.parent / link).resolve() for link in links} - reached
    assert {name_of(page) for page in set(PAGES) - reached} == set()
