import gzip
import io
import os
import zipfile

import pytest

from feederlab.core.errors import InputError
from feederlab.inputs import limits
from feederlab.inputs.text import read_text


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_encodings_and_newlines(write, encoding, mark):
    assert read_text(write(f"{mark}café\r\nb\rc\n".encode(encoding))) == "café\nb\nc\n"


@pytest.mark.parametrize("data", [gzip.compress(b"a\n"), zipped(only=b"a\n"), b"a\n\x1a"])
def test_packed_files(write, data):
    assert read_text(write(data)) == "a\n"


def test_legacy_bytes_need_an_encoding_or_leniency(write):
    path = write(b"one\n5 \x80 caf\xc3\xa9\n")
    assert read_text(path, lenient=True) == "one\n5 € café\n"
    assert read_text(write(b"\xa3\xf3d\x9f", "b"), "cp1250") == "Łódź"
    with pytest.raises(InputError, match=r"csv:2: byte 0x80 is not utf-8"):
        read_text(path)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (bytes(range(256)), "binary"),
        (b"a\nb\0c\n", ":2: this line holds a NUL"),
        (gzip.compress(b"abc" * 100)[:-9], "cut short"),
        (zipped(a=b"1", b=b"2"), "holds 2 files"),
    ],
)
def test_what_is_not_text(write, data, cause):
    with pytest.raises(InputError, match=cause):
        read_text(write(data), lenient=True)


def test_what_is_not_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in [("none", "no such file"), (".", "a folder"), ("pipe", "pipe, not a file")]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)


@pytest.mark.parametrize(
    ("limit", "data"),
    [
        ("FILE_BYTES", b"a" * 1001),
        ("EXPANDED_BYTES", gzip.compress(b"a" * 1001)),
        ("EXPANDED_BYTES", zipped(a=b"a" * 1001)),
    ],
    ids=["plain", "gzip", "zip"],
)
def test_size_limits(write, monkeypatch, limit, data):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(InputError, match="the limit is 1,000 bytes"):
        read_text(write(data))
