"""`python -m feederlab.runner` is the `feederlab` command."""

from .cli import main

main()
