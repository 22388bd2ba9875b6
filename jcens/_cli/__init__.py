"""The `jcens` command. Exit 0 is success, 1 no usable result, and 2 bad input."""

import gc
import os
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

import jcens
from jcens._cli import streams
from jcens._engine.disk import default_folder

_COMMANDS = ("fit", "km", "compare", "impute", "simulate", "study", "reproduce")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jcens {jcens.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Inference and simulation studies for censored lifetime data."""


def application(arguments: list[str]) -> typer.Typer:
    """The commands. If the arguments name one, only that one is imported."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, callback=_options)
    for name in [name for name in arguments[:1] if name in _COMMANDS] or _COMMANDS:
        app.command(name)(getattr(import_module(f"jcens._cli.{name}"), name))
    return app


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    os.environ.setdefault("JCENS_CACHE_DIR", default_folder())
    streams.prepare()
    gc.set_threshold(100_000, 20, 20)  # tracing makes millions of objects that live on
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            application(arguments)(arguments, prog_name="jcens")
        except (ValueError, OSError, ImportError) as error:
            named = isinstance(error, OSError) and error.filename and error.strerror
            print(f"error: {f'{error.filename}: {error.strerror}' if named else error}", file=sys.stderr)  # type: ignore[union-attr]
            sys.exit(2)
