"""Builds Echolimb's wheel from the code that is running, with no build tool and no network."""

import base64
import hashlib
import io
import re
import tomllib
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from deploy.archive import write_zip

NAME = "echolimb"

_PACKAGES = ("echolimb", "export", "runtime", "firmware_bridge", "deploy")
_ROOT = Path(__file__).parent.parent  # a clone, or site-packages
_CONTROLLERS_EXTRAS = ("pi", "console")
_OF_AN_EXTRA = re.compile(r"""(.*?)\s*;\s*extra == ["'](\w+)["']""")


@dataclass(frozen=True)
class Project:
    version: str
    requirements: list[str]  # of the base install
    extras: dict[str, list[str]]  # the requirements of those that a controller has
    patterns: list[str]  # the files of a package that belong in a wheel


def find_project() -> Project:
    """A clone is asked first, since what pip recorded of it may be out of date."""
    if (path := _ROOT / "pyproject.toml").is_file():
        keys = tomllib.loads(path.read_text(encoding="utf-8"))
        if (project := keys.get("project", {})).get("name") == NAME:
            data = keys["tool"]["setuptools"]["package-data"].values()
            return Project(
                project["version"],
                project["dependencies"],
                {name: project["optional-dependencies"][name] for name in _CONTROLLERS_EXTRAS},
                ["*.py", *(pattern for patterns in data for pattern in patterns)],
            )
    required = metadata.requires(NAME) or []
    optional = [match for line in required if (match := _OF_AN_EXTRA.fullmatch(line))]
    return Project(
        metadata.version(NAME),
        [line for line in required if "extra ==" not in line],
        {name: [each[1] for each in optional if each[2] == name] for name in _CONTROLLERS_EXTRAS},
        ["*"],
    )


def package_files(project: Project, package: str) -> dict[str, bytes]:
    """By their names in a wheel."""
    files = {}
    for path in sorted((_ROOT / package).rglob("*")):
        name = path.relative_to(_ROOT)
        is_litter = any(part.startswith(".") or part == "__pycache__" for part in name.parts)
        if path.is_file() and not is_litter and any(map(name.match, project.patterns)):
            data = path.read_bytes()
            # A clone on Windows may have CRLF, which a shell on the Pi would take for text.
            is_for_linux = name.parent.name == "files" or name.suffix == ".sh"
            files[name.as_posix()] = data.replace(b"\r\n", b"\n") if is_for_linux else data
    return files


def build_wheel(project: Project) -> tuple[str, bytes]:
    """Its file name and its bytes."""
    files: dict[str, bytes] = {}
    for package in _PACKAGES:
        files |= package_files(project, package)
    info = f"{NAME}-{project.version}.dist-info"
    texts = {
        "METADATA": [
            "Metadata-Version: 2.1",
            f"Name: {NAME}",
            f"Version: {project.version}",
            *(f"Provides-Extra: {name}" for name in project.extras),
            *(f"Requires-Dist: {line}" for line in project.requirements),
            *(
                f'Requires-Dist: {line}; extra == "{name}"'
                for name, lines in project.extras.items()
                for line in lines
            ),
        ],
        "WHEEL": ["Wheel-Version: 1.0", "Root-Is-Purelib: true", "Tag: py3-none-any"],
        "entry_points.txt": ["[console_scripts]", "echolimb = echolimb.cli:main"],
    }
    files |= {f"{info}/{name}": "\n".join([*lines, ""]).encode() for name, lines in texts.items()}
    record = [f"{name},sha256={_record_hash(data)},{len(data)}\n" for name, data in files.items()]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    write_zip(wheel := io.BytesIO(), files)
    return f"{NAME}-{project.version}-py3-none-any.whl", wheel.getvalue()


def _record_hash(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
