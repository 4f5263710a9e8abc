"""What the doctor reports."""

import enum

import msgspec


class Grade(enum.StrEnum):
    OK = "ok"
    WARNING = "warning"  # it works, but not as well as it could
    FAILED = "failed"


class Finding(msgspec.Struct, frozen=True):
    check: str  # a short stable name, such as `rate` or `permission`
    grade: Grade
    text: str
    fix: str = ""
    figures: dict[str, float] = msgspec.field(default_factory=dict)


class Section(msgspec.Struct, frozen=True):
    """One device, or with no driver, the rig as a whole."""

    name: str
    driver: str
    emulated: bool
    findings: list[Finding]


def ok(check: str, text: str, **figures: float) -> Finding:
    return Finding(check, Grade.OK, text, "", figures)


def warning(check: str, text: str, fix: str, **figures: float) -> Finding:
    return Finding(check, Grade.WARNING, text, fix, figures)


def failed(check: str, text: str, fix: str, **figures: float) -> Finding:
    return Finding(check, Grade.FAILED, text, fix, figures)


def has_failure(findings: list[Finding]) -> bool:
    return any(finding.grade == Grade.FAILED for finding in findings)
