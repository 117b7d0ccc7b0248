import contextlib
import io
import json

import httpx
import pytest
import soundfile

from brainsong.api.sound import MAX_STREAMS
from tests.harness.server import Server, wait_for
from tests.harness.sound import level_db


def stream(server, token=None, session="default"):
    url = f"{server.url}/api/v1/sessions/{session}/sound.mp3"
    return httpx.stream("GET", url, params=token and {"token": token}, trust_env=False, timeout=60)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [[], ["--workers", 2]])
def test_the_stream_plays_the_music_to_whoever_has_a_token(workers):
    with Server("--require-token", "--mode", "nocturne", *workers) as server:
        token = json.loads((server.data_dir / "tokens.json").read_text())["viewer"]
        with stream(server) as answer:
            assert answer.status_code == 401
        with stream(server, token, "none") as answer:
            assert answer.status_code == 404
        for path in ("hall.wav", "instruments/128"):
            assert server.ask("GET", f"sound/{path}?token={token}").status_code == 200
        assert server.ask("GET", f"speakers?token={token}").status_code == 403
        with stream(server, token) as answer:
            assert answer.headers["content-type"] == "audio/mpeg"
            content, parts = b"", answer.iter_bytes()
            while len(content) < 10 * 16_000:
                content += next(parts)
            assert server.stop() == 0
            content += b"".join(parts)  # It ends with the server.
        sound, rate_hz = soundfile.read(io.BytesIO(content))
        assert len(sound) / rate_hz == pytest.approx(len(content) / 16_000, abs=0.2)
        assert -40 < level_db(sound.T, 6) < -14
        assert "Traceback" not in server.output


@pytest.mark.slow
def test_streams_are_limited_and_one_that_ends_makes_room():
    def status():
        with stream(server) as answer:
            return answer.status_code

    with Server() as server:
        with contextlib.ExitStack() as listening:
            for _ in range(MAX_STREAMS):
                parts = listening.enter_context(stream(server)).iter_bytes()
                listening.callback(parts.close)
                next(parts)
            assert status() == 429
        wait_for(lambda: status() == 200, "room")
        with httpx.Client(base_url=f"{server.url}/api/v1", trust_env=False) as player:
            assert player.head("sessions/default/sound.mp3").headers["content-type"] == "audio/mpeg"
            assert player.get("access").status_code == 200
        server.stop()
        assert "Traceback" not in server.output
