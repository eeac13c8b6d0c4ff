"""The `rationing` command. Exit status: 0 done, 1 some of the work failed, 2 bad input."""

import importlib
import os
import signal
import sys
import warnings
from typing import Annotated

import typer

import rationing
from rationing.cli import output
from rationing.core.errors import InputError, RationingWarning, SolverError

COMMANDS = (
    *("demo", "scenarios", "solve", "evaluate", "simulate", "train", "score", "values"),
    *("diagnose", "explain", "sweep", "validate", "paper", "bench", "fit", "plan", "replay"),
    *("tune", "collect", "speed"),
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"rationing {rationing.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Stock rationing: simulate it, solve it exactly, and score agents against the optimum."""


for _name in COMMANDS:
    _module = importlib.import_module(f"rationing.cli.{_name}")
    app.command(_name, context_settings=getattr(_module, "CONTEXT", None))(_module.command)


def _fail(message: object, status: int) -> None:
    output.note(f"error: {message}")
    raise SystemExit(status)


def _stop_cleanly_on_sigterm() -> None:
    """Treat SIGTERM as Ctrl-C, but not in forks: they would end with a traceback."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))


def main(arguments: list[str] | None = None) -> None:
    """Run the command, and turn every error that we foresee into one message."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    _stop_cleanly_on_sigterm()
    try:
        with warnings.catch_warnings(action="always", category=RationingWarning):
            warnings.showwarning = lambda message, *where, **more: output.note(f"note: {message}")
            app(arguments, prog_name="rationing")
    except InputError as error:
        _fail(error, 2)
    except SolverError as error:
        _fail(error, 1)
    except MemoryError:
        _fail("out of memory. Lower the capacities, or ask for less at once.", 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _fail(f"{error.filename or 'output'}: {error.strerror or error}.", 2)
