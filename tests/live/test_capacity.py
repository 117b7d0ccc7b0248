import asyncio
import threading
import time
from types import SimpleNamespace

import pytest

from brainsong.live import capacity
from brainsong.live.capacity import Full, Usage, check_room, expected_load, measured_load
from brainsong.live.sessions import Sessions
from brainsong.live.settings import ServeSettings
from brainsong.live.turns import TURN
from tests.harness.server import Server


def test_a_thread_is_measured_after_its_start_and_forgotten_when_it_rests(monkeypatch):
    clock = SimpleNamespace(now=0.0, used=0.0)
    fake = SimpleNamespace(monotonic=lambda: clock.now, thread_time=lambda: clock.used)
    monkeypatch.setattr(capacity, "time", fake)
    usage, shares = Usage(), []
    clock.used = 0.5  # Building the pipeline.
    for _ in range(40):
        clock.now, clock.used = clock.now + 0.25, clock.used + 0.005
        usage.count()
        shares.append(usage.share)
    assert shares[:20] == [None] * 20
    assert shares[-1] == pytest.approx(0.02)
    assert 0.04 < measured_load(usage, usage) < 0.08
    clock.now += 60
    assert measured_load(usage) is None
    usage.count()
    assert usage.share is None


def test_there_is_no_room_beyond_a_core_or_while_most_sessions_are_late(monkeypatch):
    monkeypatch.setattr(capacity, "core_count", lambda: 2)
    hundred = [expected_load(1)] * 100
    check_room(hundred, late=10, workers=2)
    for loads, late, workers, advice in (
        ([0.02] * 50, 0, None, "--workers 2"),
        (hundred, 0, 4, "another computer"),
        (hundred[:20], 15, 2, "another computer"),
        ([expected_load(1, alike=[0.05])] * 50, 0, 2, "another computer"),
    ):
        with pytest.raises(Full, match=advice):
            check_room(loads, late, workers)


@pytest.mark.parametrize(("trial_s", "room"), [(0.03, 128), (0.085, 81), (5, 64)])
def test_sessions_that_wait_for_headsets_are_counted_by_the_computers_speed(
    monkeypatch, trial_s, room
):
    """The trial times 30 s of EEG."""
    monkeypatch.setattr(capacity, "time", SimpleNamespace(thread_time=iter([0, trial_s]).__next__))
    waiting = SimpleNamespace(settings=ServeSettings(), load=None, is_late=False)
    monkeypatch.setattr("brainsong.live.sessions.Session", lambda *_: waiting)
    sessions = Sessions(waiting.settings, None)

    async def fill():
        while True:
            async with sessions.admitting(None, waiting.settings) as name:
                await sessions.open(name, waiting.settings)

    with pytest.raises(Full):
        asyncio.run(fill())
    assert len(sessions) == room


@pytest.mark.slow
def test_a_full_server_refuses_a_session_until_one_is_stopped():
    def create():
        return server.ask("POST", "sessions", source="lsl:absent", speed=1000)

    with Server("lsl:absent") as server:
        assert [create().status_code for _ in range(3)] == [201] * 3
        refused = create()
        assert refused.status_code == 409
        assert "at its capacity" in refused.json()["detail"][0]["msg"]
        assert len(server.ask("GET", "sessions").json()) == 4
        server.ask("POST", "sessions/session-2/stop")
        assert create().status_code == 201


def test_nobody_waits_for_a_turn_that_hangs():
    inside, freed = threading.Event(), threading.Event()

    def hang():
        with TURN:
            inside.set()
            freed.wait(60)

    (thread := threading.Thread(target=hang)).start()
    inside.wait()
    started = time.monotonic()
    for _ in range(1000):
        with TURN:
            assert thread.is_alive()
    assert time.monotonic() - started < 30
    freed.set()
    thread.join()
