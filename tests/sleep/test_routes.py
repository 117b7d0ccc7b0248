from datetime import datetime, timedelta, timezone

import pytest

from brainsong_clients import Client, Refused
from tests.harness.nights import stages_of, store
from tests.harness.server import Server


def test_a_night_through_the_python_client():
    with Server() as server:
        client = Client(server.url)
        assert client.lights_on().night is None
        for call in (client.snooze, client.change_bedtime):
            with pytest.raises(Refused, match="The lights are on"):
                call()
        for hours in (-1, 26):
            with pytest.raises(Refused, match="within the next day"):
                client.lights_off(alarm_by=datetime.now() + timedelta(hours=hours))
        with pytest.raises(Refused, match="offset from UTC"):
            client.lights_off(alarm_by="2026-03-01T07:00")

        # An hour ago, on a clock elsewhere, is tomorrow.
        due = datetime.now(timezone(timedelta(hours=-9.5))) + timedelta(hours=23)
        plan = client.lights_off(alarm_by=due.timetz(), window_min=15).plan
        assert (plan.alarm_by, plan.fade_after_min) == (due, 5)
        with pytest.raises(Refused, match="not ringing"):
            client.snooze()
        changed = client.change_bedtime(fade_after_min=None)
        assert changed.alarm_from == due - timedelta(minutes=15)
        with server.client("bedtime") as listener:
            hello = listener.until("hello")
            assert hello["state"]["bedtime"]["message"] == "The music plays all night."
            client.change(seed=5)
            kept = listener.until("hello")["state"]["bedtime"]
            assert datetime.fromisoformat(kept["alarm_by"]) == due
        assert client.change_bedtime(alarm_by=None).alarm_from is None
        assert list(server.data_dir.glob("nights/*.json"))
        client.remove()
        assert not [*server.data_dir.glob("nights/*"), *server.data_dir.glob("sessions/*.json")]

        for day, session in ((1, "default"), (2, "default"), (3, "bed-2")):
            store(server.data_dir, f"2026-03-0{day}T22:00Z", stages_of(N2=400), session=session)
        store(server.data_dir, "2026-03-02T14:00Z", stages_of(N2=70))
        assert [(night.began.day, night.nap) for night in client.nights()] == [
            (2, False),
            (2, True),
            (1, False),
        ]
        assert [night.session for night in client.nights(1, every_session=True)] == ["bed-2"]
