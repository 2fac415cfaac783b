"""Whatever befalls one file, each day has the sound book's money, or is held, or has a doubt."""

import random

import pytest

from safety.mishaps import KINDS, limit, mishap, outcomes, settled, sound_book

pytestmark = pytest.mark.slow
FILES = sound_book()


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return settled(FILES, tmp_path_factory.mktemp("sound"))


def test_the_sound_book_is_published_with_no_doubt(sound):
    bills, days = sound
    assert days.select("status", "open_doubts").rows() == [("published", 0)] * 21
    assert all(bills.values())


@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_no_mishap_goes_unseen_beyond_the_stated_limits(sound, tmp_path, seed):
    rng = random.Random(seed)
    while limit(accident := mishap(FILES, KINDS[seed % len(KINDS)], rng)):
        pass
    assert "unseen" not in outcomes(FILES, sound[0], accident, tmp_path).values(), (accident.kind, accident.name)
