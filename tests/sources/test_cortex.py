import contextlib
import json
from types import SimpleNamespace

import numpy as np
import pytest
import trustme

from brainsong import BrainsongError
from brainsong.cli.config import load_settings
from brainsong.live.settings import ServeSettings
from brainsong.sources.base import SourcePending, SourceUnavailable
from brainsong.sources.catalogue import make_source
from brainsong.sources.cortex import licence, rpc
from brainsong.sources.cortex import source as cortex_source
from tests.harness.cortex import ID, SECRET, TOKEN, Cortex
from tests.harness.devices import COUNTED, interpolated
from tests.harness.server import Server, wait_for


@pytest.fixture
def cortex(tmp_path, simulated):
    with contextlib.closing(Cortex(tmp_path, simulated[12_000:])) as running:
        yield running


@pytest.fixture
def source_of(cortex):
    with contextlib.ExitStack() as stack:

        def make(source="cortex", **changes):
            own = {"cortex_ca": cortex.root, "cortex_credentials": cortex.credentials}
            settings = ServeSettings(source=source, cortex_url=cortex.url, **own | changes)
            return stack.enter_context(contextlib.closing(make_source(settings.source, settings)))

        yield make


def opened(source):
    for _ in range(5):
        with contextlib.suppress(SourcePending):
            return source.open()
    pytest.fail("it never opened")


def fed(cortex, source, samples):
    """The blocks of these times and values, sent a few at a time so that no buffer fills."""
    blocks = []
    for count, (stamp, *values) in enumerate(samples, 1):
        cortex.send({"eeg": [*values, 0, 0, []], "sid": "s1", "time": stamp})
        if count % 64 == 0:
            while sum(block.samples.shape[1] for block in blocks) < count:
                blocks += source.read()
    return blocks


@pytest.mark.slow
def test_the_whole_handshake_with_each_wait_for_the_user(cortex, source_of, simulated):
    cortex.approved, cortex.headsets, cortex.skip = False, {}, {100, 101, 102}
    source = source_of()
    for _ in range(2):
        with pytest.raises(SourcePending, match="Approve this app"):
            source.open()
    cortex.warn(9)
    with pytest.raises(SourcePending, match="Turn it on"):
        source.open()
    cortex.headsets = {"INSIGHT-1": "discovered"}
    info, blocks = opened(source), []
    assert (info.labels, info.rate_hz) == (("AF3", "T7", "Pz", "T8", "AF4"), 128)
    while sum(block.samples.shape[1] for block in blocks) < 200:
        blocks += source.read(32)
    source.close()

    expected = 4200 + np.delete(simulated[12_000:12_203], list(cortex.skip))
    np.testing.assert_allclose(np.hstack([b.samples for b in blocks])[0, :200], expected)
    assert [block.gap_s for block in blocks if block.gap_s] == [3 / 128]
    assert [each.label for each in blocks[0].others.channels] == ["RAW_CQ", "MARKER_HARDWARE"]
    assert [call for call in cortex.calls if call != "queryHeadsets"] == [
        *("hasAccessRight", "requestAccess", "authorize", "controlDevice refresh"),
        *("controlDevice connect", "createSession", "authorize", "createSession"),
        *("subscribe", "unsubscribe", "updateSession"),
    ]


@pytest.mark.parametrize("counted", COUNTED)
def test_interpolated_samples_are_lost_once(cortex, source_of, counted):
    cortex.streaming, cortex.headsets = False, {"INSIGHT-1": "connected"}
    source, sent = source_of(labels="AF3,T7,-,-,-"), interpolated(counted)
    source.open()
    samples = [[*row, 0, 0, 0] for row in zip(*sent.columns.values(), strict=True)]
    sent.check(fed(cortex, source, samples))


def test_a_connected_headset_is_not_scanned_for_and_the_environment_serves(
    cortex, source_of, monkeypatch
):
    monkeypatch.setenv("EMOTIV_CLIENT_ID", ID)
    monkeypatch.setenv("EMOTIV_CLIENT_SECRET", SECRET)
    cortex.headsets = {"A": "connected", "B": "connected"}
    with pytest.raises(BrainsongError, match=r"A, B\. Choose one with cortex:ID"):
        source_of().open()
    assert source_of("cortex:b", cortex_credentials=None).open().name == "Emotiv B"
    assert not [call for call in cortex.calls if call.startswith("controlDevice")]


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"errors": {"authorize": -32002}}, "-32002.*paid Emotiv licence"),
        ({"errors": {"createSession": -32027}}, "-32027.*paid Emotiv licence"),
        ({"errors": {"hasAccessRight": -32021}}, "id and secret"),
        ({"licensed": False}, "stream is unavailable.*paid Emotiv licence"),
    ],
)
def test_a_refusal_is_put_in_plain_words_without_the_secrets(cortex, source_of, state, message):
    vars(cortex).update(state)
    with pytest.raises(BrainsongError, match=message) as refused:
        opened(source_of())
    assert not any(secret in str(refused.value) for secret in (ID, SECRET, TOKEN))


@pytest.fixture
def clock(monkeypatch):
    """The licence's, which stands still unless a test moves it. Nothing else waits long."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(licence, "time", clock)
    monkeypatch.setattr(rpc, "_POLL_S", 0.001)
    return clock


def test_waiting_for_a_headset_needs_one_token_and_no_debit(cortex, source_of, clock):
    cortex.headsets, source = {}, source_of()
    for _ in range(5):
        with pytest.raises(SourcePending, match="Turn it on"):
            source.open()
        source.close()
        cortex.online = False
    assert (cortex.calls.count("authorize"), cortex.debited) == (1, 0)


def test_a_session_is_debited_only_when_none_is_left(cortex, source_of, clock):
    cortex.quota, source, drawn = 2, source_of(), []
    for _ in range(3):
        opened(source)
        source.close()
        drawn.append((cortex.calls.count("authorize"), cortex.debited))
    assert drawn == [(1, 0), (1, 0), (2, 1)]


def test_a_stale_token_is_renewed_once_the_internet_is_back(cortex, source_of, clock):
    cortex.quota, source = 9, source_of()
    opened(source)
    source.close()
    cortex.token, cortex.online = "two-days-later", False
    for _ in range(2):
        with pytest.raises(SourcePending, match="needs the Internet"):
            source.open()
    cortex.online = True
    opened(source)
    source.close()
    cortex.errors["createSession"] = -32004
    with pytest.raises(BrainsongError, match="-32004") as refused:
        source.open()
    assert cortex.token not in str(refused.value)
    assert cortex.debited == 0


@pytest.mark.parametrize("code", [-32130, -32135, -32170, -1, None])
def test_a_refusal_that_is_not_understood_gets_a_new_token(cortex, source_of, clock, code):
    cortex.quota, cortex.stale_code, source = 9, code, source_of()
    opened(source)
    source.close()
    cortex.token = "another"
    opened(source)
    assert (cortex.calls.count("authorize"), cortex.debited) == (2, 0)


@pytest.mark.slow
@pytest.mark.parametrize("online", [True, False])
def test_a_lasting_refusal_costs_few_tokens_and_no_session(cortex, source_of, clock, online):
    cortex.quota, source = 2, source_of()
    opened(source)
    cortex.errors["createSession"], cortex.online = -32170, online
    for clock.now in range(0, 300, 10):
        source.close()
        with pytest.raises(BrainsongError, match="-32170"):
            source.open()
    source.close()
    cortex.errors.clear()
    assert source.open().rate_hz == 128
    assert cortex.debited == 0
    if online:  # The first, and at 0, 10, 20, 50, 110 and 230 s.
        assert cortex.calls.count("authorize") == 7


@pytest.mark.parametrize("state", [{"licensed": False}, {"errors": {"createSession": -32019}}])
def test_sessions_that_come_to_nothing_grow_rare(cortex, source_of, clock, state):
    vars(cortex).update(state, headsets={"INSIGHT-1": "connected"})
    source, tried = source_of(), []
    for clock.now in range(0, 3600, 10):
        with pytest.raises((SourcePending, BrainsongError)) as refused:
            source.open()
        if refused.type is BrainsongError:
            tried.append(clock.now)
            source.close()
    assert tried == [0, 10, 20, 50, 110, 230, 470, 950, 1850, 2750]
    assert cortex.debited == len(tried)


def test_a_silent_session_is_kept_meanwhile_and_eeg_ends_the_wait(
    cortex, source_of, clock, monkeypatch
):
    monkeypatch.setattr(cortex_source, "_RECONNECT_S", 0)
    cortex.streaming, source = False, source_of()
    for _ in range(2):
        opened(source)
        with pytest.raises(SourceUnavailable, match="sends nothing"):
            source.read()
        source.close()
    opened(source)
    assert source.read() == []
    fed(cortex, source, [[n / 128, n % 128, 0, *[4200] * 5] for n in range(1280)])
    source.close()
    assert source.open().rate_hz == 128


MAPPINGS = {"CMS": "TP9", "DRL": "TP10", "LA": "Fp1"}


@pytest.mark.parametrize("headset", ["EPOCFLEX-1", "FLEX2-1"])
def test_a_flex_is_given_its_mappings(cortex, source_of, headset):
    cortex.headsets = {headset: "discovered"}
    with pytest.raises(BrainsongError, match=r"is a Flex.*--cortex-mappings CMS="):
        source_of().open()
    opened(source_of(cortex_mappings="cms=TP9, DRL = TP10,LA=Fp1,"))
    assert cortex.mappings == MAPPINGS


def test_another_headset_is_given_none(cortex, source_of):
    opened(source_of(cortex_mappings=MAPPINGS))
    assert (cortex.headsets, cortex.mappings) == ({"INSIGHT-1": "connected"}, None)


def test_a_flex_that_the_launcher_connected_returns_with_the_same_mappings(cortex, source_of):
    cortex.headsets, cortex.mappings, source = {"EPOCFLEX-1": "connected"}, MAPPINGS, source_of()
    source.open()
    source.close()
    cortex.headsets, cortex.mappings = {"EPOCFLEX-1": "discovered"}, None
    opened(source)
    assert cortex.mappings == MAPPINGS


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("Fp1,O1", "each wire once"),
        ("CMS=TP9,DRL=TP10,LA=Fp1,la=O1", "each wire once"),
        ("CMS=TP9,DRL=TP10,Fp1=LA", "no wire FP1"),
        ("CMS=TP9,DRL=TP10,LA=nose", "'nose' is not an electrode"),
        ("CMS=TP9,DRL=TP10,LA=tp9", "of its own"),
        ("CMS=TP9,LA=Fp1,RA=O2", "both references"),
    ],
)
def test_a_mistake_in_the_mappings_is_named(given, message):
    with pytest.raises(BrainsongError, match=f"--cortex-mappings cannot be.*{message}"):
        load_settings(ServeSettings, {"cortex_mappings": given})


def test_the_mappings_may_be_a_table_in_the_settings_file(tmp_path):
    (tmp_path / "a.toml").write_text("[cortex_mappings]\nCMS = 'TP9'\nDRL = 'TP10'\nla = 'Fp1'\n")
    assert load_settings(ServeSettings, {}, tmp_path / "a.toml").cortex_mappings == MAPPINGS


def test_a_no_in_the_launcher_is_final(cortex, source_of):
    cortex.approved, source = False, source_of()
    with pytest.raises(SourcePending):
        source.open()
    cortex.warn(10)
    with pytest.raises(BrainsongError, match="refused in the EMOTIV Launcher"):
        source.open()


def test_no_secret_goes_to_a_server_that_is_not_trusted(cortex, source_of, tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    for root in (None, tmp_path / "other.pem"):
        with pytest.raises(BrainsongError, match=r"not trusted.*--cortex-ca"):
            source_of(cortex_ca=root).open()
    assert not cortex.calls
    with pytest.raises(BrainsongError, match="not a PEM certificate"):
        source_of(cortex_ca=cortex.credentials)


@pytest.mark.parametrize("nonsense", [{"eeg": 1}, {"eeg": ["x"] * 10, "time": 1}, {"warning": 3}])
def test_nonsense_from_cortex_is_a_loss_and_not_a_crash(cortex, source_of, nonsense):
    cortex.streaming, source = False, source_of()
    opened(source)
    cortex.send(nonsense)
    with pytest.raises(SourceUnavailable, match="does not understand"):
        source.read()


@pytest.mark.slow
def test_a_served_headset_through_silence_loss_and_poor_contact(cortex):
    cortex.streaming = False
    options = ["--cortex-url", cortex.url, "--cortex-ca", cortex.root]
    options += ["--cortex-credentials", cortex.credentials]
    with Server("cortex", *options) as server, server.client() as client:
        wait_for(lambda: "is sending no samples" in server.output, "the message", timeout_s=15)
        cortex.contact[4], cortex.streaming = 0, True
        assert "moved from AF4" in client.until("status", channel="AF3")["message"]
        assert "contact" in client.until("quality")["channels"][4]["flags"]
        for trouble in (lambda: cortex.warn(0, {"sessionId": "s1"}), cortex.hang_up):
            trouble()
            assert "reconnects" in client.until("status", state="lost")["message"]
            assert client.until("status", state="streaming")["gap_s"] > 0
            client.until_note()
        told = [server.ask("GET", path).text for path in ("sessions", "sources")]
        assert server.stop() == 0
        told += [server.output, json.dumps(client.events)]
        told += [(server.data_dir / "brainsong.log").read_text()]
    assert cortex.calls[-2:] == ["unsubscribe", "updateSession"]
    assert not any(secret in text for secret in (ID, SECRET, TOKEN) for text in told)
