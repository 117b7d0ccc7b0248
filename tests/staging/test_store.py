"""The store, against a server on loopback. No test here asks the real address."""

import errno
import logging
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from brainsong import BrainsongError
from brainsong.cli.model import get
from brainsong.staging import store
from tests.harness.data import ROOT

NAME = "robustsleepnet"
MODEL = store.MODELS[NAME]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked += 1
        if self.server.content is None:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Length", str(len(self.server.content) + self.server.withheld))
        self.end_headers()
        self.wfile.write(self.server.content)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(models_folder, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content, server.withheld, server.asked = None, 0, 0
        server.url = f"http://127.0.0.1:{server.server_port}/best_model.gz"
        original = MODEL.original._replace(address=server.url)
        monkeypatch.setitem(store.MODELS, NAME, MODEL._replace(original=original))
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def test_a_download_tells_its_progress_and_leaves_only_the_model(server, checkpoint, models_folder):
    server.content, steps = checkpoint.read_bytes(), []
    path = store.install(NAME, advance=steps.append)
    assert len(steps) > 10
    assert sum(steps) == MODEL.original.size_bytes
    assert list(models_folder.iterdir()) == [path] == [store.installed_path(NAME)]


def test_get_downloads_only_what_is_missing_or_damaged(server, checkpoint, caplog):
    caplog.set_level(logging.INFO, "brainsong")
    server.content = checkpoint.read_bytes()
    get(NAME)
    get(NAME)
    assert (server.asked, "already installed" in caplog.text) == (1, True)
    store.model_path(NAME).write_bytes(b"")
    get(NAME)
    assert (server.asked, store.state_of(NAME)) == (2, "installed")


@pytest.mark.parametrize(
    ("content", "withheld", "cause"),
    [
        (None, 0, "404"),
        (b"Sign in to this network", 0, "wrong checksum"),
        (b"The start", 100, "IncompleteRead"),
        (bytes(MODEL.original.size_bytes + 1), 0, "too long"),
    ],
    ids=["absent", "other", "cut", "long"],
)
def test_a_bad_answer_installs_nothing(server, models_folder, content, withheld, cause):
    server.content, server.withheld = content, withheld
    with pytest.raises(BrainsongError, match=f"{server.url}: .*{cause}.*--from"):
        store.install(NAME)
    assert not models_folder.exists()


def test_without_a_network_it_names_the_address_and_the_other_way(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(BrainsongError, match=f"{server.url}: .*refused.*--from"):
        store.install(NAME)


def test_an_interruption_leaves_what_was_there(checkpoint, models_folder, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    path = store.install(NAME, checkpoint)
    path.write_bytes(b"before")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        store.install(NAME, checkpoint)
    assert [each.read_bytes() for each in models_folder.iterdir()] == [b"before"]


def test_a_model_that_cannot_be_used_names_the_command(checkpoint, monkeypatch):
    def refused(state):
        with pytest.raises(BrainsongError, match=f"is {state}. Run: brainsong model get {NAME}"):
            store.installed_path(NAME)

    refused("not installed")
    path = store.install(NAME, checkpoint)
    monkeypatch.setitem(store.MODELS, NAME, store.MODELS[NAME]._replace(mark=f"{NAME}/2"))
    refused("outdated")
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1  # One bit of one weight, with which it would still load.
    path.write_bytes(content)
    refused("damaged")


def test_a_folder_in_the_models_place_is_explained(checkpoint):
    store.model_path(NAME).mkdir(parents=True)
    assert store.state_of(NAME) == "damaged"
    with pytest.raises(BrainsongError, match="Cannot write"):
        store.install(NAME, checkpoint)
    with pytest.raises(BrainsongError, match="Cannot remove"):
        store.remove(NAME)


@pytest.mark.parametrize("number", [errno.EACCES, errno.EIO])
def test_a_model_that_cannot_be_read_is_not_called_damaged(checkpoint, monkeypatch, number):
    path, read = store.install(NAME, checkpoint), Path.read_bytes

    def refuse(file):
        if file == path:
            raise OSError(number, os.strerror(number))
        return read(file)

    monkeypatch.setattr(Path, "read_bytes", refuse)
    with pytest.raises(BrainsongError, match=r"is unreadable.*XDG_DATA_HOME") as refused:
        store.installed_path(NAME)
    assert str(path) in refused.value.advice


def test_the_page_gives_the_tables_addresses():
    page = (ROOT / "docs/analysis.md").read_text(encoding="utf-8")
    assert f"({MODEL.original.address})" in page
    assert f"({MODEL.licence_address})" in page
