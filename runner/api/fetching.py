"""`data`: listing and downloading public data, and rebuilding the D0001 study from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feederlab.study.public_data import d0001
from feederlab.study.public_data.cache import Cache, State
from feederlab.study.public_data.catalogue import DataOrigin, files_of, read_sets
from feederlab.study.public_data.d0001 import STUDY_FILE, folder_contents
from feederlab.study.public_data.download import choose_host
from feederlab.study.public_data.writing import require_writable, write_missing

_STUDY_SET = "d0001"


@dataclass(frozen=True)
class ListedFile:
    name: str
    sets: list[str]
    state: State
    path: Path
    """Where the cache keeps it."""
    url: str
    size_bytes: int
    sha256: str
    origin: DataOrigin


@dataclass(frozen=True)
class DataListing:
    cache: Path
    sets: dict[str, str]
    """What each one holds, by its name."""
    files: list[ListedFile]


@dataclass(frozen=True)
class RebuiltStudy:
    study: Path
    warnings: list[str]
    """Empty if the sites and loads are those behind the documented figures."""


def data_list(
    sets: str | Sequence[str] = (), *, cache: str | Path | None = None, mirror: str | None = None
) -> DataListing:
    """List public data files, with their origins and their state in the cache. It uses no network.

    Parameters
    ----------
    sets : str or sequence of str, optional
        The names of data sets; by default all.
    cache : str or pathlib.Path, optional
        By default ``FEEDERLAB_CACHE``, or else the user's cache folder.
    mirror : str, optional
        Where to download from; by default ``FEEDERLAB_MIRROR``, or else GitHub.

    Returns
    -------
    DataListing

    Raises
    ------
    InputError
        If there is no such set.
    """
    chosen, store, host = read_sets([sets] if isinstance(sets, str) else sets), Cache.at(cache), choose_host(mirror)
    files = [
        ListedFile(
            name=file.name,
            sets=[each.name for each in chosen if file in each.files],
            state=store.state(file),
            path=store.path(file),
            url=file.url(host),
            size_bytes=file.size_bytes,
            sha256=file.sha256,
            origin=file.origin,
        )
        for file in files_of(chosen)
    ]
    return DataListing(store.folder, {each.name: each.about for each in chosen}, files)


def data_fetch(
    sets: str | Sequence[str] = (),
    *,
    cache: str | Path | None = None,
    mirror: str | None = None,
    on_note: Callable[[str], None] = lambda _: None,
    on_progress: Callable[[float], None] = lambda _: None,
) -> DataListing:
    """Download what the cache lacks of some public data sets, and list them.

    Parameters
    ----------
    sets : str or sequence of str, optional
        The names of data sets; by default ``d0001``.
    cache : str or pathlib.Path, optional
        By default ``FEEDERLAB_CACHE``, or else the user's cache folder.
    mirror : str, optional
        Where to download from; by default ``FEEDERLAB_MIRROR``, or else GitHub.
    on_note, on_progress : callable, optional
        Called with each remark, and with the share that is done, from 0 to 1.

    Returns
    -------
    DataListing

    Raises
    ------
    RunError
        If a download fails. The files before it stay cached.
    """
    names = [sets] if isinstance(sets, str) else sets or [_STUDY_SET]
    Cache.at(cache).fill(files_of(read_sets(names)), choose_host(mirror), on_note, on_progress)
    return data_list(names, cache=cache, mirror=mirror)


def data_d0001(
    out: str | Path,
    *,
    cache: str | Path | None = None,
    mirror: str | None = None,
    on_note: Callable[[str], None] = lambda _: None,
    on_progress: Callable[[float], None] = lambda _: None,
) -> RebuiltStudy:
    """Download as `data_fetch` does, and rebuild the study of PG&E's feeder D0001.

    Parameters
    ----------
    out : str or pathlib.Path
        Gets ``studies/d0001/study.yaml``, with all that it reads.
    cache : str or pathlib.Path, optional
        By default ``FEEDERLAB_CACHE``, or else the user's cache folder.
    mirror : str, optional
        Where to download from; by default ``FEEDERLAB_MIRROR``, or else GitHub.
    on_note, on_progress : callable, optional
        Called with each remark, and with the share that is done, from 0 to 1.

    Returns
    -------
    RebuiltStudy

    Raises
    ------
    InputError
        If a file is in `out` already with other content. Nothing is then written there.
    RunError
        If a download fails.
    """
    folder, remedy = Path(out).resolve(), "choose another --out"
    files, store, host = files_of(read_sets([_STUDY_SET])), Cache.at(cache), choose_host(mirror)
    require_writable([folder], remedy)
    store.fill(files, host, on_note, on_progress)
    tables = d0001.build_tables(store.folder)
    write_missing({folder / path: content for path, content in folder_contents(files, store, tables).items()}, remedy)
    warnings = []
    if tables.sha256() != d0001.REFERENCE_SHA256:
        warnings.append(
            "these sites and loads are not those behind the documented figures, so results will differ; "
            f"NumPy {np.__version__} may draw other random numbers than {d0001.REFERENCE_NUMPY}, which gives those"
        )
    return RebuiltStudy(folder / STUDY_FILE, warnings)
