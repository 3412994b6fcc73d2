"""Downloading one public file, and telling why that failed."""

import io
import os
import re
import time
from collections.abc import Callable
from http import HTTPStatus
from http.client import IncompleteRead
from typing import Any

from feederlab.core.errors import InputError
from feederlab.study.public_data.catalogue import GITHUB, PublicFile

MIRROR_VARIABLE = "FEEDERLAB_MIRROR"
SILENCE_S = 20.0
"""How long a host may take to connect, or to send more."""
PAUSES_S = (1.0, 3.0)
"""Before each further attempt."""

_CHUNK_BYTES = 16_384
_HOST = re.compile(r"https?://([\w-]{1,63}(\.[\w-]{1,63})*|\[[\da-f:]+\])(:\d{1,5})?(/[^\s?#]*)?", re.IGNORECASE)


class DownloadError(Exception):
    """Why a file did not arrive, as a clause."""

    def __init__(self, cause: str, *, may_pass: bool) -> None:
        super().__init__(cause)
        self.may_pass = may_pass


def choose_host(mirror: str | None = None) -> str:
    """The mirror, or else the environment's, or else GitHub."""
    host = (os.environ.get(MIRROR_VARIABLE) or GITHUB) if mirror is None else mirror
    if not _HOST.fullmatch(host):
        setting = MIRROR_VARIABLE if mirror is None else "--mirror"
        raise InputError.at(None, f"{setting}: give http://HOST/PATH or https://HOST/PATH, with no password or query")
    return host.rstrip("/")


def download(file: PublicFile, host: str, on_bytes: Callable[[int], None]) -> bytes:
    """The file's checked content. `on_bytes` is told how much of it has arrived."""
    for pause_s in PAUSES_S:
        try:
            return _attempt(file, host, on_bytes)
        except DownloadError as error:
            if not error.may_pass:
                raise
        time.sleep(pause_s)
    return _attempt(file, host, on_bytes)


def _attempt(file: PublicFile, host: str, on_bytes: Callable[[int], None]) -> bytes:
    import pooch  # here, so that the other commands start without it

    received = _Receiver(file.size_bytes, on_bytes)
    try:
        pooch.HTTPDownloader(timeout=SILENCE_S, chunk_size=_CHUNK_BYTES)(file.url(host), received, None)
    except OSError as error:  # as every error of requests is
        raise _explained(error) from None
    content = received.getvalue()
    if len(content) < file.size_bytes:
        raise DownloadError(f"the host sent {len(content):,} of its {file.size_bytes:,} bytes", may_pass=True)
    if not file.matches(content):
        raise DownloadError("what the host sent has the wrong checksum", may_pass=False)
    return content


class _Receiver(io.BytesIO):
    """The files are small, so each is checked in memory and no part of one reaches the disk."""

    def __init__(self, size_bytes: int, on_bytes: Callable[[int], None]) -> None:
        super().__init__()
        self._size_bytes, self._on_bytes = size_bytes, on_bytes

    def write(self, chunk: Any, /) -> int:
        count = super().write(chunk)
        if self.tell() > self._size_bytes:
            raise DownloadError(f"the host sent more than its {self._size_bytes:,} bytes", may_pass=False)
        self._on_bytes(self.tell())
        return count


def _explained(error: OSError) -> DownloadError:
    response = getattr(error, "response", None)
    if response is not None and not response.ok:
        status = response.status_code
        is_busy = status >= HTTPStatus.INTERNAL_SERVER_ERROR or status == HTTPStatus.TOO_MANY_REQUESTS
        return DownloadError(f"the host answered {status} {response.reason}".strip(), may_pass=is_busy)
    first: BaseException = error
    while earlier := first.__cause__ or (None if first.__suppress_context__ else first.__context__):
        first = earlier
        if isinstance(first, OSError | IncompleteRead):  # the system's own words, under those of requests and urllib3
            break
    if isinstance(first, TimeoutError):
        return DownloadError(f"the host was silent for {SILENCE_S:g} s", may_pass=True)
    if isinstance(first, IncompleteRead):
        return DownloadError("the connection broke before the file's end", may_pass=True)
    return DownloadError(f"the connection failed ({getattr(first, 'strerror', None) or first})", may_pass=True)
