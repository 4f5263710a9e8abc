import numpy as np
import pytest

from tests.benchmarks import health_real
from tests.benchmarks.accuracy_protocols import Workshop

pytestmark = pytest.mark.accuracy


@pytest.fixture(scope="module")
def shop(shared, tmp_path_factory):
    return Workshop(shared / "data", tmp_path_factory.mktemp("health"))


@pytest.fixture(scope="module")
def people(shop):
    return [health_real.three_dc(shop, person) for person in range(1, 5)]


def test_false_alarms_cover_under_one_percent_of_every_data_set(shop):
    counts = health_real.false_alarms(shop)
    print(counts)
    assert len(counts) == 8
    assert all(alarms < 0.01 * decisions for alarms, decisions in counts.values()), counts


def test_no_bad_channel_moves_a_resting_hand_more_than_clean_data_does(shop, people):
    for model, test in people:
        travel = health_real.travel_at_rest(model, test, shop.folder)
        print(test.name, max(travel.values()))
        assert len(travel) == 60
        assert {fault: pair for fault, pair in travel.items() if pair[1] > pair[0]} == {}


def test_one_dead_channel_costs_under_five_points_on_average(people):
    found = [health_real.dead_channel_accuracy(*person) for person in people]
    print(found)
    for clean, dead in found:
        assert np.mean(dead) > clean - 5
