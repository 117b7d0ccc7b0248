import json
import os
import re

import httpx
import pytest
from websockets.sync.client import connect

from tests.harness.server import Client, Server


@pytest.mark.slow
@pytest.mark.parametrize("workers", [[], ["--workers", 1]], ids=str)
def test_a_viewer_never_sees_the_name_of_a_file(write_edf, simulated, tmp_path, workers):
    (folder := tmp_path / "Dupont").mkdir()
    night = write_edf({"Fz": simulated}).rename(folder / 'Zoë "Dupont".edf')
    with Server(night, "--require-token", "--speed", 10, "--record", *workers) as server:
        full, viewer = (
            {"Authorization": f"Bearer {token}"}
            for token in re.findall(r"token=(\S+)", server.output)
        )

        def pages(headers):
            api = ["sessions", "sessions/default", "sessions/default/markers", "modes", "sources"]
            paths = ["healthz", "metrics", "openapi.json", *(f"api/v1/{path}" for path in api)]
            with httpx.Client(base_url=server.url, headers=headers, trust_env=False) as caller:
                return "".join(caller.get(path).text for path in paths)

        url = server.stream_url()
        with connect(url, additional_headers=viewer, max_queue=None, proxy=None) as socket:
            client = Client(socket)
            assert client.until("hello")["source"] == "file:recording"
            client.until("quality")
            assert "Dupont" in pages(full)
            seen = pages(viewer)
            server.ask("PATCH", "sessions/default", full, key="D")
            assert client.until("settings")["settings"]["key"] == "D"
            server.ask("PATCH", "sessions/default", full, seed=1)
            client.until("status", state="streaming")
            os.truncate(night, 1000)
            client.until("status", state="error")
            assert "Dupont" in server.ask("GET", "sessions/default", full).json()["message"]
            seen += pages(viewer)
            server.ask("PATCH", "sessions/default", full, source="demo")
            assert client.until("hello")["source"] == "demo"
            assert "using channel" in client.until("status", state="streaming")["message"]
    assert "Dupont" not in seen + json.dumps(client.events)
