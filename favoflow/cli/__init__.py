"""The command line: arguments in, one library call, messages out.

A command imports the library only when it runs, so that --help and --version answer at once.
"""

from favoflow.cli import examples, info, jobs, outputs, prospect, tie, view  # noqa: F401 (each adds its commands)
from favoflow.cli.application import app, main

__all__ = ["app", "main"]
