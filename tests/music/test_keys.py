import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brainsong import Settings
from brainsong.events import Key
from brainsong.music.keys import KEYS, SCALES, Tonality
from tests.harness.data import notes, performed

OWN = st.sets(st.integers(1, 11), min_size=3).map(lambda steps: [0, *steps])


@pytest.mark.parametrize(
    ("given_as", "name"),
    [
        (" Aeolian", "minor"),
        ("minor pentatonic", "minor-pentatonic"),
        ("0, 2, 4, 5, 7, 9, 11, 12", "major"),
        ([7, 0, 3, 2, 8], "0,2,3,7,8"),
    ],
)
def test_a_scale_has_one_name_however_it_is_given(given_as, name):
    assert Settings(scale=given_as).scale == name


@pytest.mark.parametrize(
    ("scale", "advice"),
    [
        ("blue", "dorian"),
        ("", "dorian"),
        ("0,2,4,13", "dorian"),
        ("2,4,5,7", "0 for the tonic"),
        ("0,7", "3 more"),
    ],
)
def test_a_wrong_scale_is_told_what_would_do(scale, advice):
    with pytest.raises(ValueError, match=advice):
        Settings(scale=scale)


def test_minor_has_its_own_chords_and_no_diminished_one():
    chords = [Tonality("A", "minor").chord(degree) for degree in (0, 1, 2, 4, 6)]
    assert chords == [(9, 0, 4), (2, 5, 9), (0, 4, 7), (4, 7, 11), (7, 11, 2)]


@pytest.mark.unmeasured
@pytest.mark.parametrize("mode", ["melody", "ensemble", "feedback", "nocturne", "quartet"])
@settings(max_examples=6)
@given(key=st.sampled_from(KEYS), scale=st.sampled_from(list(SCALES)) | OWN)
def test_every_note_is_in_the_scale(simulated, mode, key, scale):
    tonality = Settings(key=key, scale=scale).tonality
    events = performed(simulated[:21_000], mode=mode, key=key, scale=scale, channel="Fpz")
    pitches = {each.bytes[1] for each in notes(events) if each.bytes[0] != 0x99}
    assert len(pitches) > 2
    assert pitches <= set(tonality.pitches(0, 127))
    assert [(e.key, e.scale) for e in events if isinstance(e, Key)] == [(key, tonality.scale)]
