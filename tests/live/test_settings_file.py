import stat
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainsong import BrainsongError, Settings
from brainsong.cli.config import load_settings
from brainsong.live.settings_file import SettingsFile

ALPHA, DEPTH = {"feature": "alpha", "cc": 1}, {"feature": "depth", "cc": 74, "range": [1, 0]}
BLINK = {"feature": "blink", "note": 60}
WRITTEN = """\
# Für Zimmer 3
key = 'Eb'   # Her choice.
labels = [
  "Fp1", # [left]
]

# The filter.
[[Mapping]]
Feature = 'Alpha'  # Eyes closed.
CC = 1             # The wheel.

# The board.
[board-options]
ip_port = 7

[[Mapping]]
feature = "depth"
cc = 74
range = [1, 0]    # Reversed.
# The end.
"""
INLINE = """\
mapping = [
  {feature = "alpha", cc = 1},  # The wheel.
  {feature = "depth", cc = 74, range = [1, 0]},
]
key = 'Eb'  # The end.
"""


def saved(path, text, *mapping, encoding="utf-8", **settings):
    path.write_bytes(text.encode(encoding))
    file, settings = SettingsFile(path), Settings(mapping=mapping, **settings)
    file.save(settings)
    loaded = load_settings(Settings, {}, path)
    assert (loaded.mapping, loaded.controllers) == (settings.mapping, settings.controllers)
    assert file.holds(settings)
    return path.read_bytes().decode(encoding)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "studio.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_only_the_value_that_changed_is_written(path, encoding, newline):
    text = WRITTEN.replace("\n", newline)
    assert saved(path, text, ALPHA, DEPTH, encoding=encoding) == text
    after = saved(path, text, ALPHA, DEPTH | {"cc": 75}, encoding=encoding)
    assert after == text.replace("cc = 74", "cc = 75")


SCHEDULE = '[schedule]\nhours = "21:00-04:00"  # Late.\nvolume = 40\n\n'
ALARMS = '[schedule.alarms]\nmon-fri = "06:30-07:00"\nsat = "09:00"\n\n'
ENTRY = '[[mapping]]\nfeature = "alpha"\ncc = 1\n\n'


@pytest.mark.parametrize("mapping", [[], [DEPTH], [BLINK, ALPHA, DEPTH]])
@pytest.mark.parametrize(
    "parts",
    [
        [SCHEDULE, ALARMS],
        [ALARMS],
        [ENTRY, SCHEDULE, ALARMS],
        [SCHEDULE, ENTRY, ALARMS],
        [ALARMS, SCHEDULE, ENTRY],
        ['schedule.volume = 40\nschedule.alarms = {sat = "09:00"}\nschedule.hours = "21:00-04:00"'],
    ],
)
def test_a_schedule_is_left_whole(path, parts, mapping):
    path.write_text(text := 'source = "lsl"\n' + "".join(parts))
    file, settings = SettingsFile(path), Settings(mapping=mapping)
    file.save(settings)
    assert file.holds(settings)
    assert all(part.strip() in path.read_text() for part in parts if part != ENTRY)
    assert tomllib.loads(path.read_text())["schedule"] == tomllib.loads(text)["schedule"]


def test_a_removed_entry_takes_only_its_own_lines_and_a_new_one_is_brief(path):
    own = "[[Mapping]]\nFeature = 'Alpha'  # Eyes closed.\nCC = 1             # The wheel.\n\n"
    new = '\n[[Mapping]]\nfeature = "blink"\nnote = 60\n# The end.'
    expected = WRITTEN.replace(own, "").replace("# The end.", new).replace("74", "75")
    assert saved(path, WRITTEN, DEPTH | {"cc": 75}, BLINK) == expected


ENTRIES = [ALPHA, DEPTH, BLINK, {"feature": "alpha", "cc": 2, "range": [0, 0.5], "bits": 14}]


@given(
    st.sampled_from(["", "# The end.", "mapping = []", "Controllers = false", WRITTEN, INLINE]),
    st.lists(st.sampled_from(ENTRIES), unique_by=str),
    st.booleans(),
)
def test_any_mapping_comes_back_from_any_file(tmp_path_factory, text, mapping, on):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    after = saved(path, text, *mapping, controllers=on)
    for kept in ("# The end.", "# The board.\n[board-options]\nip_port = 7", "key = 'Eb'"):
        assert (kept in after) == (kept in text)


def test_a_link_stays_a_link_and_the_file_keeps_its_mode(path, tmp_path):
    (real := tmp_path / "real.toml").touch(0o640)
    path.symlink_to(real)
    saved(path, INLINE, ALPHA, BLINK)
    assert path.is_symlink()
    assert stat.S_IMODE(real.stat().st_mode) == 0o640
    assert "# The wheel." in real.read_text()


@pytest.mark.parametrize(
    ("text", "mode", "reason"),
    [
        ("key = C", 0o600, "no longer valid TOML.*line 1"),
        ("[mapping]\ncc = 1", 0o600, r"\[\[mapping\]\]"),
        (WRITTEN, 0o400, "read-only"),
    ],
)
def test_a_file_that_cannot_take_it_is_left_alone(path, text, mode, reason):
    path.write_text(text)
    path.chmod(mode)
    with pytest.raises(BrainsongError, match=reason):
        SettingsFile(path).save(Settings())
    assert path.read_text() == text
    assert not SettingsFile(path).holds(Settings())
