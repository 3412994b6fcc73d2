import errno
import json
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from feederlab.runner import data_fetch, data_list
from feederlab.study.public_data import download
from kit import COMMAND

FEEDER, PRICES = b"object node {}\r\n" * 4000, b"time,price\n"


@pytest.fixture
def cache(publish, tmp_path):
    publish({"feeders/a.glm": FEEDER, "prices/b.csv": PRICES})
    return tmp_path / "cache"


def held(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_files_are_downloaded_once(cache, host):
    shares = []
    listing = data_fetch(on_progress=shares.append)
    assert [(file.path.read_bytes(), file.state) for file in listing.files] == [(FEEDER, "cached"), (PRICES, "cached")]
    assert 0 < shares[0] < 0.5 and shares == sorted(shares) and shares[-1] == 1
    assert data_fetch(["prices", "d0001"]).cache == cache
    assert host.asked == ["/acme/r/c0/a%20b/feeders/a.glm", "/acme/r/c0/a%20b/prices/b.csv"]


def test_flags_win_over_the_environment(cache, host, data, tmp_path):
    host.files = {f"/copy{path}": content for path, content in host.files.items()}
    assert data("fetch", "prices", "--cache", tmp_path / "other", "--mirror", f"{host.url}/copy/").exit_code == 0
    assert held(tmp_path / "other") == {"b.csv": PRICES}
    assert not cache.exists()


def test_the_listing_is_enough_to_place_files_by_hand(cache, host, data):
    assert "2 files, 64.0 kB, all missing\n  samples, from Acme; licence: MIT" in data().stdout
    feeder, prices = json.loads(data("--json").stdout)["files"]
    assert (prices["sets"], prices["origin"]["commit"]) == (["d0001", "prices"], "c0")
    assert f"{feeder['path']} (64.0 kB, missing)\n  {feeder['url']}" in data("list", "--files").stdout
    assert not cache.exists()
    for file, content in ((feeder, FEEDER), (prices, PRICES)):
        Path(file["path"]).parent.mkdir(parents=True)
        Path(file["path"]).write_bytes(content)
    assert "all cached" in data("fetch").stdout
    assert host.asked == []


def test_passing_faults_are_tried_again(cache, host):
    host.faults = [503, "cut", None, 429, "hang up"]
    data_fetch()
    assert held(cache) == {"a.glm": FEEDER, "b.csv": PRICES}


@pytest.mark.parametrize(
    ("fault", "attempts", "cause"),
    [
        (404, 1, "the host answered 404 Not Found"),
        (503, 3, "the host answered 503 Service Unavailable"),
        (PRICES.upper(), 1, "what the host sent has the wrong checksum"),
        (PRICES * 2, 1, "the host sent more than its 11 bytes"),
        (PRICES[:4], 3, "the host sent 4 of its 11 bytes"),
        ("cut", 3, "the connection broke before the file's end"),
        ("hang up", 3, "the connection failed (Remote end closed connection without response)"),
    ],
)
def test_a_failed_download_keeps_only_the_files_before_it(cache, host, data, fault, attempts, cause):
    host.faults = [None, *[fault] * 9]
    done = data("fetch")
    assert done.exit_code == 1
    assert f"error: cannot download prices/b.csv: {cause}\n" in done.output
    assert f"{host.url}/acme/r/c0/a%20b/prices/b.csv\n  by hand as {cache / 'prices/b.csv'}" in done.output
    assert len(host.asked) == 1 + attempts
    assert held(cache) == {"a.glm": FEEDER}


def test_a_host_that_is_silent_or_down(cache, host, data, monkeypatch):
    monkeypatch.setattr(download, "SILENCE_S", 0.02)
    host.faults = ["silence"] * 3
    assert "the host was silent for 0.02 s" in data("fetch").output
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = data("fetch", "--mirror", f"http://127.0.0.1:{deaf.getsockname()[1]}")
    assert done.exit_code == 1
    assert "the connection failed (Connection refused)" in done.output


def test_a_damaged_file_is_replaced_and_kept(cache, host, data):
    data_fetch()
    for edit in (b"one edit", b"another"):
        (cache / "prices/b.csv").write_bytes(edit)
        assert "1 cached, 1 damaged" in data("list").stdout
        host.faults = [404]
        assert "whose cached copy has the wrong checksum" in data("fetch").output
        assert (cache / "prices/b.csv").read_bytes() == edit
        assert "the old file is now b.csv.damaged" in data("fetch").output
    assert held(cache / "prices") == {"b.csv": PRICES, "b.csv.damaged": b"one edit", "b.csv.damaged_2": b"another"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fetch", "price"], "there is no set 'price'; did you mean 'prices'?"),
        (["list", "x"], "the sets are d0001, prices"),
        (["fetch", "--mirror", "127.0.0.1"], "--mirror: give http://HOST/PATH"),
        (["fetch", "--cache", __file__], "Not a directory; choose another cache"),
        (["d0001", "--out", __file__], "File exists; choose another --out"),
        (["--json", "fetch"], "put the flags after `fetch`"),
    ],
    ids=["misspelt set", "unknown set", "mirror", "cache", "out", "early flag"],
)
def test_bad_input_starts_no_download(cache, host, data, arguments, message):
    done = data(*arguments)
    assert (done.exit_code, host.asked) == (2, [])
    assert message in done.output


def test_a_read_only_cache_serves_what_it_has(cache, host, data, monkeypatch):
    def refuse(**_):
        raise PermissionError(errno.EACCES, "Permission denied")

    data_fetch("prices")
    monkeypatch.setattr("tempfile.TemporaryFile", refuse)  # a folder's mode does not stop root
    assert data("fetch", "prices").exit_code == 0
    done = data("fetch")
    assert (done.exit_code, len(host.asked)) == (2, 1)
    assert "cannot write in this folder: Permission denied; choose another cache" in done.output


def test_a_full_disk_leaves_no_part_of_a_file(cache, data, monkeypatch):
    def fill_up(path, _content):
        path.write_text("a part")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    done = data("fetch")
    assert (done.exit_code, held(cache)) == (1, {})
    assert "a.glm: No space left on device" in done.output


def test_every_shipped_file_is_pinned():
    files = data_list().files
    assert len({file.name for file in files}) == len({file.url for file in files}) == len(files)
    assert {(len(file.origin.commit), len(file.sha256)) for file in files} == {(40, 64)}


@pytest.mark.slow
def test_ctrl_c(host, tmp_path):
    host.faults = ["silence"]
    with subprocess.Popen([*COMMAND, "data", "fetch"], stderr=subprocess.PIPE, text=True) as process:
        while not host.asked and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        message = process.communicate(timeout=60)[1]
    assert message == "error: interrupted by Ctrl-C; finished files are kept, so run it again to go on\n"
    assert (process.returncode, held(tmp_path)) == (1, {})
