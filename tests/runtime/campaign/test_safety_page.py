import re

from runtime.safety.states import State


def test_every_hazard_names_a_test_that_exists(pytestconfig):
    root = pytestconfig.rootpath
    page = (root / "docs/safety.md").read_text()
    sources = "".join(path.read_text() for path in (root / "tests").rglob("test_*.py"))
    tests = set(re.findall(r"^def (test_\w+)", sources, re.MULTILINE))
    rows = re.findall(r"^\|.*", page.partition("## Hazards")[2].partition("## ")[0], re.MULTILINE)
    assert len(rows) > 10
    assert all("`test_" in row for row in rows[2:])
    assert set(re.findall(r"`(test_\w+)`", page)) - tests == set()
    assert all(f"| `{state}` |" in page for state in State)
