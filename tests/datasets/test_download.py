"""Downloads are tested on a loopback server, with a few bytes as the file."""

import hashlib
import io
import socket
import tarfile
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from robustlasso.datasets import ChecksumError, DataUnavailableError, _download, load_riboflavin
from robustlasso.datasets._download import verified_bytes
from robustlasso.datasets._real import CATALOGUE

CONTENT = b"the expected bytes"
FILE = replace(CATALOGUE["riboflavin"].file, sha256=hashlib.sha256(CONTENT).hexdigest())
CURRENT, ARCHIVED = "/hdi_0.1-10.tar.gz", "/Archive/hdi/hdi_0.1-10.tar.gz"


def archive(content=CONTENT, member="hdi/data/riboflavin.RData"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        info = tarfile.TarInfo(member)
        info.size = len(content)
        tar.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if self.path not in self.server.pages:
            self.send_error(404)
            return
        self.send_response(200)
        self.end_headers()
        self.wfile.write(self.server.pages[self.path])

    def log_message(self, *args):
        pass


def point_at(monkeypatch, port):
    monkeypatch.setattr(_download, "CRAN", f"http://127.0.0.1:{port}")


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Serve CRAN's two addresses, with an empty cache in `tmp_path`."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.pages, server.requests = {}, []
        point_at(monkeypatch, server.server_port)
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
        monkeypatch.delenv("ROBUSTLASSO_DATA", raising=False)
        monkeypatch.delenv("ROBUSTLASSO_OFFLINE", raising=False)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def files(folder):
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    ("page", "requests"), [(CURRENT, [CURRENT]), (ARCHIVED, [CURRENT, ARCHIVED])]
)
def test_downloads_once_and_then_uses_the_cache(server, tmp_path, page, requests):
    server.pages[page] = archive()
    assert verified_bytes(FILE) == verified_bytes(FILE) == CONTENT
    assert server.requests == requests
    assert files(tmp_path) == ["robustlasso/riboflavin.RData"]


def test_download_is_kept_in_the_chosen_folder(server, tmp_path, monkeypatch):
    server.pages[CURRENT] = archive()
    monkeypatch.setenv("ROBUSTLASSO_DATA", str(tmp_path / "data"))
    verified_bytes(FILE)
    assert files(tmp_path) == ["data/riboflavin.RData"]


@pytest.mark.parametrize("setting", ["", "0", "false", "False", "no", " NO ", "off"])
def test_offline_can_be_turned_off(server, monkeypatch, setting):
    server.pages[CURRENT] = archive()
    monkeypatch.setenv("ROBUSTLASSO_OFFLINE", setting)
    assert verified_bytes(FILE) == CONTENT


def test_each_data_set_is_fetched_from_its_own_package(server, tmp_path):
    server.pages["/Archive/ISLR/ISLR_1.4.tar.gz"] = archive(member="ISLR/data/Hitters.rda")
    assert verified_bytes(replace(CATALOGUE["hitters"].file, sha256=FILE.sha256)) == CONTENT
    assert files(tmp_path) == ["robustlasso/Hitters.rda"]


@pytest.mark.parametrize("setting", ["1", "true", "yes", "anything else"])
def test_offline_makes_no_request(server, monkeypatch, setting):
    server.pages[CURRENT] = archive()
    monkeypatch.setenv("ROBUSTLASSO_OFFLINE", setting)
    with pytest.raises(DataUnavailableError, match="ROBUSTLASSO_OFFLINE"):
        load_riboflavin()
    assert server.requests == []


def test_an_unwritable_folder_falls_back_on_the_cache(server, tmp_path, monkeypatch):
    server.pages[CURRENT] = archive()
    (tmp_path / "file").touch()
    monkeypatch.setenv("ROBUSTLASSO_DATA", str(tmp_path / "file" / "data"))
    assert verified_bytes(FILE) == CONTENT
    assert (tmp_path / "robustlasso/riboflavin.RData").read_bytes() == CONTENT


def test_a_failed_write_leaves_no_file(server, tmp_path, monkeypatch):
    def fill_the_disk(descriptor):
        raise OSError(28, "No space left on device")

    server.pages[CURRENT] = archive()
    monkeypatch.setattr("os.fsync", fill_the_disk)
    assert verified_bytes(FILE) == CONTENT
    assert files(tmp_path) == []


def test_path_comes_before_the_variable_and_the_variable_before_the_cache(
    server, tmp_path, monkeypatch
):
    for folder, content in [("given", CONTENT), ("chosen", b"damaged"), ("robustlasso", CONTENT)]:
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "riboflavin.RData").write_bytes(content)
    monkeypatch.setenv("ROBUSTLASSO_DATA", str(tmp_path / "chosen"))
    assert verified_bytes(FILE, tmp_path / "given") == CONTENT
    with pytest.raises(ChecksumError, match="chosen"):
        load_riboflavin()
    with pytest.raises(ChecksumError, match="chosen"):
        load_riboflavin(tmp_path / "chosen/riboflavin.RData")
    with pytest.raises(DataUnavailableError, match="no file"):
        load_riboflavin(tmp_path / "missing")
    assert server.requests == []


@pytest.mark.parametrize(
    ("page", "error"),
    [
        (archive(b"another version"), ChecksumError),
        (archive(member="hdi/DESCRIPTION"), DataUnavailableError),
        (archive()[:60], DataUnavailableError),
        (b"<html>Sign in to this network</html>", DataUnavailableError),
    ],
    ids=["changed", "without the file", "cut short", "not an archive"],
)
def test_a_bad_download_is_refused_and_not_kept(server, tmp_path, page, error):
    server.pages[CURRENT] = page
    with pytest.raises(error):
        load_riboflavin()
    assert files(tmp_path) == []


@pytest.mark.parametrize("silent", [False, True], ids=["refused", "timed out"])
def test_no_network_says_how_to_get_the_data(server, monkeypatch, silent):
    monkeypatch.setattr(_download, "TIMEOUT_SECONDS", 0.1)
    with socket.socket() as dead_end:
        dead_end.bind(("127.0.0.1", 0))
        if silent:
            dead_end.listen()
        point_at(monkeypatch, dead_end.getsockname()[1])
        with pytest.raises(DataUnavailableError, match="set ROBUSTLASSO_DATA"):
            load_riboflavin()
