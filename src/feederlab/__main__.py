"""The `feederlab` command. It imports next to nothing itself, so that it can make the importing quicker."""

import gc
import sys
from contextlib import nullcontext

from feederlab.core.starting import warm_starts


def main() -> None:
    with warm_starts() if sys.argv[1:2] == ["run"] else nullcontext():  # the federates' imports go on beside ours
        gc.disable()
        from feederlab.runner.console import cli

        gc.freeze()  # the libraries' objects are never garbage, and looking through them takes a tenth of a short run
        gc.enable()
        cli.main()


if __name__ == "__main__":
    main()
