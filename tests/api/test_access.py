import contextlib
import http.client
import json
import os
import re
import shutil
import ssl
import stat
import subprocess
import time

import httpx
import pytest
import trustme
from prometheus_client.parser import text_string_to_metric_families
from websockets import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from brainsong.api import limits
from brainsong.sources.replay import HEAD_START_S
from brainsong_clients import Client, Refused
from tests.harness.data import ROOT
from tests.harness.server import BIN, Server, command, refusal, wait_for


@pytest.fixture(scope="module")
def server():
    with Server("--require-token") as running:
        running.full, running.viewer = re.findall(r"token=(\S+)", running.output)
        yield running


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def get(server, path, **options):
    return httpx.get(server.url + path, trust_env=False, **options)


@pytest.mark.parametrize("path", ["/", "/metrics", "/openapi.json", "/api/v1/sessions", "/nothing"])
def test_without_the_token_nothing_is_shown(server, path):
    for query in ("", "?token=", f"?token={server.full[:-1]}", "?token=%FF%C3%BC"):
        answer = get(server, path + query)
        assert (answer.status_code, "brainsong token" in answer.text) == (401, True)


def test_a_browser_without_the_token_is_told_in_plain_words(server):
    answer = httpx.get(server.url, headers={"Accept": "text/html,*/*"}, trust_env=False)
    assert (answer.status_code, answer.text[:19]) == (401, "This needs a token.")


def test_health_needs_no_token_and_then_names_no_session(server):
    assert get(server, "/healthz").json()["sessions"] == {}
    assert "default" in get(server, "/healthz", headers=bearer(server.viewer)).json()["sessions"]


def test_the_stream_takes_either_token(server):
    with pytest.raises(InvalidStatus), connect(server.stream_url(), proxy=None):
        pass
    with pytest.raises(Refused, match="token"):
        next(Client(server.url).events())
    url = f"{server.stream_url()}&token={server.viewer}"
    with connect(url, max_queue=None, proxy=None) as socket:
        assert "hello" in socket.recv()
    client = Client(f"{server.url}/?token={server.full}")
    with contextlib.closing(client.events()) as events:
        assert next(events).type == "hello"
    assert client.change(key="D").settings["key"] == "D"


def test_a_viewer_changes_nothing_and_sees_no_recording_or_sham(server):
    routes = get(server, "/openapi.json", headers=bearer(server.viewer)).json()["paths"]
    allowed = {
        f"{method} {path.removeprefix('/api/v1')}"
        for path, methods in routes.items()
        for method in methods
        if httpx.request(
            method,
            server.url + re.sub("{.*?}", "default", path),
            headers=bearer(server.viewer),
            trust_env=False,
        ).status_code
        != 403
    }
    own = ["", "/hypnogram", "/hypnogram.csv", "/markers"]
    others = ["healthz", "metrics", "sessions", "modes", "access", "disk", "events.schema.json"]
    others += ["sound/hall.wav", "sound/instruments/{number}"]
    assert allowed == {f"get /{p}" for p in others} | {
        f"get /sessions/{{session_id}}{p}" for p in own
    }


def test_the_link_becomes_a_cookie_that_other_sites_cannot_use(server):
    with httpx.Client(base_url=server.url, trust_env=False, follow_redirects=True) as browser:
        page = browser.get(f"/?session=default&token={server.full}")
        assert str(page.url) == f"{server.url}/?session=default"
        assert "HttpOnly" in page.history[0].headers["set-cookie"]
        assert "default-src 'self'" in page.headers["content-security-policy"]
        assert browser.get("/api/v1/recordings").is_success
        for foreign in ({"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "same-site"}):
            assert browser.get("/api/v1/recordings", headers=foreign).status_code == 403


def test_tokens_are_private_lasting_and_out_of_the_log(server):
    assert stat.S_IMODE((server.data_dir / "tokens.json").stat().st_mode) == 0o600
    shown = command("token", "--data-dir", server.data_dir).stdout.split()
    assert shown == ["full", server.full, "viewer", server.viewer]
    log = (server.data_dir / "brainsong.log").read_text()
    assert server.full not in log
    assert server.viewer not in log


def test_any_address_but_loopback_needs_a_token(tmp_path):
    with Server("--host", "0.0.0.0", "--no-show-token", "--data-dir", tmp_path) as server:
        server.url = f"http://127.0.0.1:{server.port}"
        token = json.loads((tmp_path / "tokens.json").read_text())["full"]
        assert server.ask("GET", "sessions").status_code == 401
        assert server.ask("GET", "sessions", bearer(token)).is_success
        assert token not in server.output
    assert token not in command("token", "--renew", "--data-dir", tmp_path).stdout
    (tmp_path / "tokens.json").write_text('{"full": "", "viewer": "x"}')
    assert "--renew" in refusal("serve", "--require-token", "--port", 0, "--data-dir", tmp_path)


def test_tls_serves_pages_and_events(tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "a.pem"
    )
    with Server("--tls-cert", tmp_path / "a.pem") as server:
        assert server.url.startswith("https://")
        assert get(server, "/", verify=trust).is_success
        with connect(server.stream_url(), ssl=trust, max_queue=None, proxy=None) as socket:
            assert "hello" in socket.recv()


def test_a_link_does_not_lead_out_of_the_data_folder(server, write_edf, simulated):
    (server.data_dir / "out.edf").symlink_to(write_edf({"Fz": simulated}))
    stored = ROOT / "tests/recording/format-1"
    inside = shutil.copytree(stored, server.data_dir / "recordings/inside")
    (server.data_dir / "recordings/out").symlink_to(stored)
    assert [r["id"] for r in server.ask("GET", "recordings", bearer(server.full)).json()] == [
        "inside"
    ]
    (inside / "music.mid").unlink()
    (inside / "music.mid").symlink_to(stored / "music.mid")
    assert server.ask("GET", "recordings", bearer(server.full)).json() == []
    for source in ("file:out.edf", "file:out", "file:tokens.json", str(stored)):
        assert server.ask("POST", "sessions", bearer(server.full), source=source).status_code == 422


@pytest.mark.unmeasured
@pytest.mark.slow
def test_each_limit_has_a_clear_refusal():
    with Server() as server, httpx.Client(base_url=server.url, trust_env=False) as caller:
        for body in (b" " * 70_000, iter([b" " * 40_000] * 2)):
            assert caller.post("/api/v1/sessions", content=body).status_code == 413
        with server.client("status") as client, pytest.raises(ConnectionClosed, match="1009"):
            client.socket.send("x" * 70_000) or client.until("none")
        with contextlib.ExitStack() as crowd:
            # With few events they join quickly, before the first is dropped for answering no ping.
            for _ in range(limits.MAX_CLIENTS):
                crowd.enter_context(server.bare_client(topics="marker")).recv(1)
            with server.client() as client, pytest.raises(ConnectionClosed, match="512 clients"):
                client.until("hello")
        # On a busy machine httpx is too slow to pass the limit.
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.port)) as hasty:
            for _ in range(20 * limits.BURST):
                hasty.request("GET", "/healthz")
                text = (answer := hasty.getresponse()).read()
                if answer.status == 429:
                    break
        assert (answer.status, b"100 requests a second" in text) == (429, True)
        wait_for(lambda: caller.get("/healthz").is_success, "the allowance")


@pytest.mark.slow
def test_one_sessions_failure_leaves_the_others_and_shows_in_the_metrics(write_edf, simulated):
    with Server() as server, server.client() as client:
        night = write_edf({"Fz": simulated}).rename(server.data_dir / "night.edf")
        server.ask("POST", "sessions", id="bad", source="file:night.edf", speed=30)
        os.truncate(night, 1000)
        wait_for(lambda: server.ask("GET", "sessions/bad").json()["state"] == "error", "an error")
        # Past the demo's head start too, which comes at once and so counts as lag.
        now_s = max(HEAD_START_S, server.ask("GET", "sessions/default").json()["t"])
        client.until("quality", t=round(now_s) + 2)
        values = {
            (sample.name.removeprefix("brainsong_"), sample.labels.get("session")): sample.value
            for family in text_string_to_metric_families(get(server, "/metrics").text)
            for sample in family.samples
        }
    assert [values["streaming", name] for name in ("default", "bad")] == [1, 0]
    assert [values["clients", name] for name in ("default", "bad")] == [1, 0]
    assert 0 < values["lag_seconds", "default"] < 5 < values["eeg_seconds_total", "default"]
    assert values["gaps_total", "default"] == values["dropped_events_total", "default"] == 0


def remove_added_sessions(server):
    """Or dozens of them would go on playing the demo, at more cost than all the requests."""
    listed = server.ask("GET", "sessions")
    if listed.is_success:  # The other caller may have used up the allowance.
        for name in {session["id"] for session in listed.json()} - {"default"}:
            server.ask("DELETE", f"sessions/{name}")


@pytest.mark.unmeasured
@pytest.mark.slowest
@pytest.mark.parametrize(
    ("which", "phases"), [("exclude", "examples,coverage,fuzzing"), ("include", "examples,fuzzing")]
)
def test_schemathesis_finds_no_server_error(tmp_path, which, phases):
    guided = "player|uploads|people|protocol|practice|bedtime|lights|snooze|nights"
    with Server() as server:
        shutil.copytree(ROOT / "tests/recording/format-1", server.data_dir / "recordings/stored")
        known = '[parameters]\n"path.session_id" = "default"\n"path.recording_id" = "stored"\n'
        (tmp_path / "schemathesis.toml").write_text(known)
        line = [
            BIN / "schemathesis",
            "run",
            f"{server.url}/openapi.json",
            "--seed",
            "0",
            "-n",
            "15",
        ]
        line += ["--checks", "not_a_server_error", "--exclude-method", "DELETE"]
        line += ["--phases", phases, "--generation-database", "none"]
        line += [f"--{which}-path-regex", guided]
        # On a busy machine a report takes longer than the 10 s that it would wait.
        line += ["--request-timeout", "120", "--suppress-health-check", "too_slow"]
        environment = os.environ | {"NO_PROXY": "127.0.0.1"}
        with (
            (tmp_path / "said").open("w") as said,
            subprocess.Popen(line, cwd=tmp_path, env=environment, stdout=said) as process,
        ):
            while process.poll() is None:
                time.sleep(1)
                remove_added_sessions(server)
        assert process.returncode == 0, (tmp_path / "said").read_text()
        assert "Traceback" not in server.output
