"""Over loopback, only the server's own account gets in without a token."""

import asyncio
import json
import os
import socket
import subprocess
import sys

import pytest

from brainsong.api import accounts
from tests.harness.server import Server

# It loads all that it needs first, since the other account may not read this Python's files.
_STRANGER = """
import encodings.idna, os, socket, sys
host, port, own_port, request = sys.argv[1:]
os.setgid(65534)
os.setuid(65534)
with socket.create_connection((host, int(port)), 60, (host, int(own_port))) as connection:
    connection.sendall(request.encode())
    print(connection.recv(12)[9:].decode())
"""
_UPGRADE = [
    "Upgrade: websocket",
    "Connection: Upgrade",
    "Sec-WebSocket-Version: 13",
    "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==",
]
STREAM = "/api/v1/sessions/default/stream"

needs_root = pytest.mark.skipif(
    sys.platform == "win32" or os.geteuid() != 0, reason="only root can become another user"
)


def request(path, *headers):
    headers += tuple(_UPGRADE) if path.startswith(STREAM) else ()
    return "\r\n".join([f"GET {path} HTTP/1.1", "Host: localhost", *headers, "", ""])


def own(address, path, *headers):
    with socket.create_connection(address, 60) as connection:
        connection.sendall(request(path, *headers).encode())
        return int(connection.recv(12)[9:])


def stranger_line(address, path, own_port=0):
    return [sys.executable, "-Sc", _STRANGER, *map(str, [*address, own_port, request(path)])]


def stranger(address, path, own_port=0):
    return int(subprocess.check_output(stranger_line(address, path, own_port)))


@pytest.fixture(scope="module", params=[["127.0.0.1"], ["::1", "--workers", 1]], ids=str)
def server(request):
    with Server("--host", *request.param) as running:
        running.address = request.param[0], running.port
        running.tokens = json.loads((running.data_dir / "tokens.json").read_text())
        yield running


def test_our_account_needs_no_token_and_an_old_one_does_no_harm(server):
    assert "token" not in server.output
    for query in ("", "?token=old"):
        statuses = [own(server.address, path + query) for path in ("/", "/api/v1/people", STREAM)]
        assert statuses == [200, 200, 101]
    assert own(server.address, f"/api/v1/people?token={server.tokens['viewer']}") == 403


def test_a_proxy_of_our_account_does_not_let_its_callers_in(server):
    for header in ("X-Forwarded-For: 127.0.0.1", "Forwarded: for=127.0.0.1"):
        assert own(server.address, "/api/v1/people", header) == 401


@needs_root
def test_another_account_needs_a_token(server):
    paths = ["/api/v1/people", "/api/v1/sessions/default", STREAM, "/healthz"]
    for token, expected in (
        ("", [401, 401, 403, 200]),
        (server.tokens["viewer"], [403, 200, 101, 200]),
        (server.tokens["full"], [200, 200, 101, 200]),
    ):
        assert [stranger(server.address, f"{path}?token={token}") for path in paths] == expected


@needs_root
def test_another_account_gains_nothing_from_a_port_that_ours_has_used(server):
    with socket.create_connection(server.address, 60) as connection:
        connection.sendall(request("/api/v1/people").encode())
        assert connection.recv(12).endswith(b"200")
        # A reset, which frees the port at once.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, bytes([1, 0, 0, 0, 0, 0, 0, 0]))
        port = connection.getsockname()[1]
    assert stranger(server.address, "/api/v1/people", port) == 401


def test_damaged_tokens_do_not_keep_our_account_out(tmp_path):
    (tmp_path / "tokens.json").write_text("{")
    with Server("--data-dir", tmp_path) as server:
        assert server.ask("GET", "people").is_success
        assert "--renew" in server.output


@pytest.fixture(params=["linux", "darwin", "win32"])
def is_own(request, monkeypatch):
    """Each system's way of telling, all of which psutil can go on Linux too."""
    monkeypatch.setattr(accounts, "sys", type("sys", (), {"platform": request.param}))
    return lambda end: asyncio.run(
        accounts.is_own_account(end.getpeername()[:2], end.getsockname()[:2])
    )


@pytest.mark.parametrize("host", ["127.0.0.1", "::ffff:127.0.0.1"])
def test_a_connection_is_ours_only_while_we_hold_it(is_own, host):
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.create_connection((host, listener.getsockname()[1])) as client,
        listener.accept()[0] as end,
    ):
        assert is_own(end)
        client.close()  # Linux now gives it as root's.
        assert not is_own(end)


@needs_root
def test_another_accounts_connection_is_not_ours(is_own):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        line = stranger_line(listener.getsockname(), "/")
        with subprocess.Popen(line, stdout=subprocess.DEVNULL), listener.accept()[0] as end:
            end.recv(1000)
            assert not is_own(end)
