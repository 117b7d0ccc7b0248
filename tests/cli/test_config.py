import pytest

from brainsong import BrainsongError, Settings
from brainsong.cli.config import load_settings
from brainsong.live.settings import ServeSettings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_flags_win_over_the_config_file(tmp_path, encoding, end):
    config = tmp_path / "settings.toml"
    lines = [
        'key = "d#"',
        "seed = 3  # Für Zimmer 3",
        "mains = 50",
        "Port = 9000",
        "[board-options]",
        "ip_port = 7",
    ]
    config.write_bytes(end.join(lines).encode(encoding))
    served = load_settings(ServeSettings, {"seed": 0, "key": None}, config)
    assert (served.key, served.seed, served.mains, served.port) == ("Eb", 0, "50", 9000)
    assert served.board_options == {"ip_port": "7"}
    assert load_settings(Settings, {}, config) == Settings(key="Eb", seed=3, mains="50")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"chanel = 'F3'", "unknown setting 'chanel'. Use channel"),
        (b"speed = -1", "'speed' in .* cannot be -1"),
        (b"speed = nan", "'speed' in .* cannot be nan"),
        (b"key = C", "not valid TOML.*line 1"),
        (b"osc = 'studio'", "'osc' in .* HOST:PORT"),
        (b"allow_origin = '*'", "such as http://localhost:8000"),
        (b"[mapping]\nfeature = 'alpha'", r"line \[\[mapping\]\]"),
        (b"[[mapping]]\nfeature = 'alpha'", "number 1 in .* has no 'cc'"),
        (b"[[mapping]]\nfeature = 'alfa'\ncc = 1", "'feature' of .* cannot be 'alfa'.*'alpha'"),
        (b"[[mapping]]\nfeature = 'depth'\ncc = 1\nchanel = 2", "unknown key 'chanel'"),
        (b"[[mapping]]\nfeature = 'depth'\ncc = 40\nbits = 14", "from 0 to 31"),
        (b"[[mapping]]\nfeature = 'depth'\ncc = 4\ncurve = 'log'", "above 0"),
        (b"[[mapping]]\nfeature = 'depth'\ncc = 4\nrange = [1]", "'range' of .* two numbers"),
        (b"[[mapping]]\nfeature = 'depth'\ncc = 4\n" * 2, "CC 4 is used twice"),
        (b"[[mapping]]\nfeature = 'depth'\ncc = 4\nrange = [1, 1]", "two different ends"),
        (b"[[mapping]]\nfeature = 'alpha'\nnote = 60", "Only a detection can play a note"),
        (b"[[mapping]]\nfeature = 'blink'\nnote = 128", "'note' of .* cannot be 128"),
        (b"[[mapping]]\nfeature = 'blink'\nnote = 60\ncc = 1", "and not both"),
        (b"[[mapping]]\nfeature = 'blink'\nnote = 60\nbits = 14", "Leave 'bits' out"),
        (b"[[mapping]]\nfeature = 'blink'\nnote = 60\nsmoothing_s = 1", "not smoothed"),
        (b"[[mapping]]\nfeature = 'blink'\nnote = 60\n" * 2, "Note 60 is used twice"),
        (b"midi = 'caf\xe9'", "not UTF-8"),
    ],
)
def test_a_mistake_in_the_config_is_named(tmp_path, text, message):
    (tmp_path / "settings.toml").write_bytes(text)
    with pytest.raises(BrainsongError, match=message):
        load_settings(ServeSettings, {}, tmp_path / "settings.toml")
