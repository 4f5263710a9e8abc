"""Real sEMG and ultrasound tracks of one person (Tecchio et al.), with one trial held out."""

import pytest

pytestmark = pytest.mark.accuracy


@pytest.fixture(scope="module")
def ankle(made_once, shared, cli, pytestconfig):
    layout = pytestconfig.rootpath / "examples/maps/ankle_torque.yaml"
    source = shared / "data/ankle_torque"
    return made_once(
        "ankle-compared.mcap", lambda path: cli.ok("import", source, "--map", layout, "-o", path)
    )


def errors(found):
    """By modality and target, as shares of the range."""
    assert not found["simulated"]
    assert [each["modality"] for each in found["conditions"]] == ["emg", "ultrasound", "both"]
    assert all(len(each["by_unit"]) == 9 for each in found["conditions"])
    return {
        each["modality"]: {name: s["nrmse"] for name, s in each["scores"]["targets"].items()}
        for each in found["conditions"]
    }


def test_the_fused_default_beats_an_rbf_svr(cli, ankle):
    found = errors(cli.json("compare", ankle))
    assert found["both"]["torque"] <= 0.076
    assert found["both"]["angle"] <= 0.036
    assert found["both"]["torque"] < min(found["emg"]["torque"], found["ultrasound"]["torque"])


def test_the_published_recipe_runs_and_says_where_its_protocol_cannot(cli, ankle):
    found = cli.json("compare", ankle, "--recipe", "ankle-moment")
    assert errors(found)["both"]["torque"] < 0.2  # always answering the mean gives about 0.3
    assert any("no regard to posture" in note for note in found["notes"])
