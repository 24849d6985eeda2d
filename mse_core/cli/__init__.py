"""The `mse` command. Commands import what they need when they run, so that help is quick."""

import gc
import logging
import os
import signal
import sys
import threading
from typing import Annotated, Any

import typer

from mse_core.base.errors import InputError, RunError
from mse_core.base.machine import lack_behind
from mse_core.cli import advising, listing, reporting, running, tuning
from mse_core.cli.console import warn
from mse_core.hookspecs import plugin_manager

_STOPPED = "Stopped. Finished parts are kept: run the same command again to resume."


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"mse-core {version('mse-core')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

    @app.callback()
    def mse(
        _: Annotated[
            bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
        ] = False,
    ) -> None:
        """Management strategy evaluation. Start with: mse new north_sea_herring"""

    for module in (running, listing, reporting, tuning, advising):
        for name, command in module.COMMANDS.items():
            app.command(name)(command)
    plugin_manager().hook.mse_commands(app=app)
    return app


class _Messages(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._compiling = False

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno > logging.INFO:
            warn([text])
        elif not (self._compiling and text.startswith("Compiling")):  # each worker says it
            print(text, file=sys.stderr, flush=True)
        self._compiling |= text.startswith("Compiling")


class _Stop(BaseException):
    pass


def _leave(status: int) -> None:
    print(_STOPPED, file=sys.stderr, flush=True)
    os._exit(status)


def _stop(number: int, frame: Any) -> None:
    # The compiler can swallow an exception, so a timer makes sure. Workers exit when their pipes close.
    timer = threading.Timer(1.0, _leave, [128 + number])
    timer.daemon = True
    timer.start()
    raise _Stop(128 + number)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and idle threads spin
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # each file has one writer, and some drives have no locks
    gc.set_threshold(500_000)  # importing the libraries would otherwise set off many collections
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    log = logging.getLogger("mse_core")
    log.addHandler(_Messages())
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        build_app()(prog_name="mse")
    except (InputError, RunError) as error:
        print(*(f"error: {line}" for line in str(error).splitlines()), sep="\n", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except (MemoryError, OSError) as error:
        if not (lack := lack_behind(error)):
            raise
        print(f"error: {lack}", file=sys.stderr)
        sys.exit(1)
    except _Stop as stop:
        _leave(stop.args[0])
    finally:
        gc.freeze()  # spares a slow collection at exit
