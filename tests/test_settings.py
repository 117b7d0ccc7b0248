import pytest

from brainsong import BrainsongError, Settings
from brainsong.settings import ServeSettings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_win_over_the_config_file(tmp_path, encoding):
    config = tmp_path / "settings.toml"
    lines = [
        'key = "d#"',
        "seed = 3",
        "mains = 50",
        "Port = 9000",
        "[board-options]",
        "ip_port = 7",
    ]
    config.write_bytes("\r\n".join(lines).encode(encoding))
    served = ServeSettings.load({"seed": 0, "key": None}, config)
    assert (served.key, served.seed, served.mains, served.port) == ("Eb", 0, "50", 9000)
    assert served.board_options == {"ip_port": "7"}
    assert Settings.load({}, config) == Settings(key="Eb", seed=3, mains="50")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"chanel = 'F3'", "unknown setting 'chanel'. Use channel"),
        (b"speed = -1", "'speed' in .* cannot be -1"),
        (b"speed = nan", "'speed' in .* cannot be nan"),
        (b"key = C", "not valid TOML.*line 1"),
        (b"# caf\xe9", "not UTF-8"),
    ],
)
def test_a_mistake_in_the_config_is_named(tmp_path, text, message):
    (tmp_path / "settings.toml").write_bytes(text)
    with pytest.raises(BrainsongError, match=message):
        ServeSettings.load({}, tmp_path / "settings.toml")
