import pytest

from tests.runtime.replay.benches import light_model


@pytest.fixture(scope="session")
def model(made_once):
    return light_model(made_once)
