"""The D0001 study as a folder that needs nothing outside it."""

import gzip
from collections.abc import Sequence
from pathlib import Path

from feederlab.study.public_data.cache import Cache
from feederlab.study.public_data.catalogue import PublicFile
from feederlab.study.public_data.d0001 import Tables

STUDY_FILE = Path("studies/d0001/study.yaml")

_CREDITS = """\
# Credits

The files in `data/` are unchanged copies of public ones, some under other names. Each licence is that of the
repository that holds the copy; the publisher may have terms of its own.

| what | publisher | licence | copy |
|---|---|---|---|
{rows}

`feederlab data d0001` made the sites and loads in `studies/d0001/` from them. The loads are modelled, not metered.
The fleets are those of Phanivong's thesis.
"""


def folder_contents(files: Sequence[PublicFile], cache: Cache, tables: Tables) -> dict[Path, bytes]:
    """By path in the folder. The study file is last, so that a folder that has it is whole."""
    loads_csv = tables.loads_kw.to_csv(lineterminator="\n").encode()
    return {
        **{Path("data", file.name): cache.path(file).read_bytes() for file in files},
        Path("CREDITS.md"): _credits(files).encode(),
        STUDY_FILE.with_name("sites.csv"): tables.sites.to_csv(index=False, lineterminator="\n").encode(),
        # Without the time of day in it, a second rebuild finds its own file.
        STUDY_FILE.with_name("loads_kw.csv.gz"): gzip.compress(loads_csv, compresslevel=1, mtime=0),
        STUDY_FILE: Path(__file__).with_name("d0001_study.yaml").read_bytes(),
    }


def _credits(files: Sequence[PublicFile]) -> str:
    rows = [
        f"| {origin.about} | {origin.publisher} | {origin.licence} | "
        f"https://github.com/{origin.repository}/tree/{origin.commit} |"
        for origin in dict.fromkeys(file.origin for file in files)
    ]
    return _CREDITS.format(rows="\n".join(rows))
