"""The command line: arguments in, one library call, messages out."""

from favoflow.cli.commands import app, main

__all__ = ["app", "main"]
