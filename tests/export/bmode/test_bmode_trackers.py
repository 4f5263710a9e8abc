import cv2
import numpy as np
import pytest

from export.bmode.block import BlockTracker
from export.bmode.marks import Marks
from export.bmode.muscle import MuscleTracker
from tests.export.bmode.clips import (
    MOTIONS,
    SMALL,
    TIMTRACK,
    errors,
    muscle_picture,
    true_values,
    warp_of,
    warped,
)

TRACKED = ("thickness", "fascicle_length", "pennation")


def tracker_of(picture, **settings):
    return MuscleTracker("", Marks(**SMALL), Marks(**settings), picture)


def tracked(tracker, image):
    values, _ = tracker.step(image)
    return np.array([values[name] for name in TRACKED])


@pytest.mark.parametrize("motion", MOTIONS)
def test_known_motion_of_real_images_is_recovered_within_half_a_pixel_and_degree(shared, motion):
    for person in ("S1", "S2", "S3"):
        path = min((shared / "data/timtrack_bmode" / person).glob("*.png"))
        picture = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
        assert errors(picture, TIMTRACK, MOTIONS[motion], [1 / 3, 2 / 3, 1]).max() < 0.5


@pytest.mark.parametrize("motion", MOTIONS)
def test_known_motion_of_made_up_images_is_recovered_as_well(motion):
    assert errors(muscle_picture(), SMALL, MOTIONS[motion], [1 / 3, 2 / 3, 1]).max() < 0.5


def test_repeated_contractions_leave_no_drift():
    shares = np.sin(np.arange(41) * np.pi / 10)
    assert errors(muscle_picture(), SMALL, MOTIONS["all"], shares)[-1].max() < 0.1


def test_renewed_templates_follow_tissue_that_no_longer_looks_like_the_first_frame():
    first, other = muscle_picture(0), muscle_picture(1)
    tracker = tracker_of(first)
    for share in np.linspace(0, 1, 20):
        warp = warp_of(first.shape, share, stretch=(1, 1.1))
        found = tracked(tracker, warped((1 - share) * first + share * other, warp))
    assert found == pytest.approx(true_values(SMALL, warp), abs=1.5)
    assert np.isnan(tracked(tracker_of(first), warped(other, warp))).all()


def test_a_lifted_probe_gives_nan_and_lock_returns_in_another_posture():
    first = muscle_picture()
    tracker = tracker_of(first)
    noise = np.random.default_rng(0).integers(0, 255, first.shape, np.uint8)
    for image in (np.zeros_like(first), noise):
        assert np.isnan(tracked(tracker, image)).all()
    warp = warp_of(first.shape, 1, shift=(3, 6), stretch=(1, 1.06))
    assert tracked(tracker, warped(first, warp)) == pytest.approx(true_values(SMALL, warp), abs=0.5)


def test_a_faded_block_is_lost_though_it_still_correlates():
    first = muscle_picture()
    assert np.isnan(tracker_of(first).step(first // 10)[0]["thickness"])


def test_a_block_that_has_slipped_along_its_band_comes_back():
    first = muscle_picture()
    block = BlockTracker(first.astype(np.float32), (120, 40), (64, 40), 0.7)
    slipped, other = np.roll(first, 30, axis=1), muscle_picture(1)
    for share in (0, 0.25, 0.5, 0.75, 1):
        centre = block.step(np.float32((1 - share) * slipped + share * other))
    assert centre[0] > 140
    assert block.step(first.astype(np.float32)) == pytest.approx([120, 40], abs=0.1)


def test_lengths_and_angles_allow_for_pixels_that_are_not_square():
    first = muscle_picture()
    found = tracked(tracker_of(first, mm_per_pixel=(0.125, 0.2)), first)
    assert found == pytest.approx([24, 20 * 2**0.5, 45], abs=0.01)


def test_deformation_and_intensity_are_as_the_papers_define_them():
    first = muscle_picture()
    image = warped(first, warp_of(first.shape, 1, stretch=(1, 1.05)))
    values, _ = tracker_of(first).step(image)
    assert values["deformation"] == pytest.approx(100 * (126 - 120) / 126, abs=0.1)
    assert values["intensity"] == pytest.approx(image[60:141, 40:201].mean())
