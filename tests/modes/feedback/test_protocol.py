import pytest

from brainsong import BrainsongError, Settings, StreamInfo
from brainsong.cli.config import load_settings
from brainsong.modes.feedback.protocol import SHIPPED_PROTOCOLS, read_protocol
from tests.harness.feedback import protocol, trained

REWARD = '[[reward]]\nband = "alpha"\n'


@pytest.mark.slow
@pytest.mark.parametrize("name", SHIPPED_PROTOCOLS)
def test_each_shipped_protocol_rewards_some_of_the_time_on_one_unknown_channel(name, simulated):
    pipeline, _ = trained(
        StreamInfo(("ch1",), 100), simulated[None, :6000], protocol=protocol(name)
    )
    assert 0.1 < pipeline.task.summary().blocks[1].reward_rate < 0.9


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("blocks = 2", "has no 'reward'"),
        ("blokcs = 2\n" + REWARD, "unknown key 'blokcs'. Use blocks"),
        ("blocks = 0\n" + REWARD, "'blocks' of"),
        ('hold_s = "long"\n' + REWARD, "'hold_s' of"),
        (REWARD + "hold_s = 2", "'hold_s'. Move it above"),
        ('[[reward]]\nband = "alfa"', r"'band' of \[\[reward\]\] number 1 .*Use delta"),
        (REWARD + "[[inhibit]]\nband = [30, 20]", r"'band' of \[\[inhibit\]\] .*lower edge first"),
        (REWARD + 'threshold = "12"', "'threshold' .*without quotes"),
        (REWARD + REWARD, "number 2 .*Another rule is on alpha already"),
        ("[[reward]\n", "line 1"),
    ],
)
def test_a_mistake_is_named_with_its_key(tmp_path, text, said):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(BrainsongError, match=said):
        load_settings(Settings, {"protocol": str(tmp_path / "mine.toml")})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_protocol_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = f'title = "Détente"\n{REWARD}'.replace("\n", "\r\n")
    (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    assert read_protocol(tmp_path / "mine.toml").title == "Détente"


def test_a_channel_that_the_source_lacks_is_named(simulated):
    with pytest.raises(BrainsongError, match=r"protocol .* Oz, and the source has Fz"):
        trained(StreamInfo(("Fz",), 100), simulated[None], protocol=protocol(channels=["Oz"]))
