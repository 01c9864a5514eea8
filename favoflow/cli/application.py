"""The application, how a command joins it, and how what goes wrong becomes one line."""

import functools
import inspect
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from favoflow._version import __version__
from favoflow.cli.flags import (
    Flags,
)
from favoflow.errors import FavoflowError, FavoflowNote
from favoflow.io.credentials import job_options, parse_storage_options, redact, remember_secrets
from favoflow.io.retry import is_storage_error

app = typer.Typer(
    add_completion=False, pretty_exceptions_enable=False, context_settings={"help_option_names": ["-h", "--help"]}
)


def command(*groups: Flags) -> Callable[[Callable], Callable]:
    """Register a command whose **options are the flags of `groups`."""

    def register(function: Callable) -> Callable:
        parameters = [each for each in inspect.signature(function).parameters.values() if each.kind != each.VAR_KEYWORD]
        for panel, flags in groups:
            for name, metavar, text in flags:
                option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text, rich_help_panel=panel)
                kind = bool if metavar is None else int | None if name == "workers" else str | None
                annotation = Annotated[kind, option]  # type: ignore[valid-type]
                default = False if metavar is None else None
                parameters.append(
                    inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
                )
        function.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        function.__annotations__ = {each.name: each.annotation for each in parameters}

        @functools.wraps(function)
        def with_options(**arguments: Any) -> Any:
            with job_options(parse_storage_options(arguments.get("storage_options"))):
                return function(**arguments)

        return app.command()(with_options)

    return register


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value is not False}


@app.callback(invoke_without_command=True)
def favoflow(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Find the mark of pore fluid in prestack seismic data, by frequency-dependent AVO."""
    if version or context.invoked_subcommand is None:
        print(f"favoflow {__version__}" if version else context.get_help())
        raise typer.Exit


def _fail(message: str, status: int = 1) -> int:
    print(f"error: {redact(' '.join(message.split()))}", file=sys.stderr)
    return status


def main() -> int:
    """Run a command, and turn what goes wrong with its input or its storage into one line."""
    shown: set[str] = set()
    for word in sys.argv[1:]:  # so that a message that repeats a part of one still hides it
        remember_secrets(word)

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"{'note' if category is FavoflowNote else 'warning'}: {redact(str(message))}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=FavoflowNote):
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            status = app(standalone_mode=False, prog_name="favoflow") or 0
        except FavoflowError as error:
            return _fail(str(error))
        except (KeyboardInterrupt, typer.Abort):
            status = 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except MemoryError:
            return _fail("out of memory; select a smaller part, or lower --block-memory")
        except Exception as error:
            if hasattr(error, "format_message"):  # Typer has no public name for its usage errors
                return _fail(f"{error.format_message().rstrip('.')}; see favoflow --help", 2)
            if isinstance(error, RuntimeError) and "no locator available" in str(error):
                return _fail("there is no writable folder for the compiled kernels; set NUMBA_CACHE_DIR to one")
            if is_storage_error(error):
                return _fail(f"{error}; mend that and run the same command again")
            raise
    return _fail("interrupted; the same command again takes up what is missing", 130) if status == 130 else status
