"""A loopback host in GitHub's place. No test here has any other address to go to."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import pytest
import yaml
from typer.testing import CliRunner

from feederlab.runner.console import exits
from feederlab.runner.console.cli import app
from feederlab.study.public_data import catalogue, download


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        content = self.server.files.get(unquote(self.path))
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "silence":
            self.rfile.read()
        elif fault == "hang up":
            pass
        elif isinstance(fault, int) or content is None:
            self.send_error(fault or 404)
        else:
            body = fault if isinstance(fault, bytes) else content
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def host(monkeypatch, tmp_path):
    """It serves `files`. Each request takes the next of `faults`: a status, another body, a fault's name or None."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.asked = {}, [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("FEEDERLAB_MIRROR", server.url)
        monkeypatch.setenv("FEEDERLAB_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "GITHUB", server.url)
        monkeypatch.setattr(download, "PAUSES_S", (0, 0))
        threading.Thread(target=server.serve_forever, args=(0.002,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def publish(host, monkeypatch, tmp_path):
    """Replace the catalogue by one of those files, all in the set `d0001`, and serve them."""

    def publish(contents):
        files = [
            {"name": name, "path": f"a b/{name}", "size_bytes": len(body), "sha256": hashlib.sha256(body).hexdigest()}
            for name, body in contents.items()
        ]
        origin = {"about": "samples", "publisher": "Acme", "licence": "MIT", "repository": "acme/r", "commit": "c0"}
        sets = {"d0001": {"about": "all", "files": ["*"]}, "prices": {"about": "some", "files": ["prices/*"]}}
        path = tmp_path / "catalogue.yaml"
        path.write_text(yaml.safe_dump({"sets": sets, "origins": [origin | {"files": files}]}))
        monkeypatch.setattr(catalogue, "CATALOGUE_FILE", path)
        host.files = {f"/acme/r/c0/a b/{name}": body for name, body in contents.items()}

    return publish


@pytest.fixture
def data(monkeypatch):
    """`feederlab data`, in this process, whose signal handlers stay pytest's."""
    monkeypatch.setattr(exits.signal, "signal", lambda *_: None)
    return lambda *arguments: CliRunner().invoke(app, ["data", *map(str, arguments)])
