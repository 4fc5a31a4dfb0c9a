"""The `multispan` command. Results go to standard output, and all else to standard error."""

import atexit
import functools
import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from multispan import __version__
from multispan.cli import (
    classifying,
    combining,
    decoding,
    measuring,
    rescoring,
    serving,
    training,
    transcribing,
)
from multispan.cli.console import say
from multispan.cli.help import PlainHelp
from multispan.cli.options import as_flags
from multispan.cli.signals import stopped_by_signals
from multispan.errors import MultispanError, MultispanWarning

app = typer.Typer(
    help="Repair and rescore speech recognition output, with a memory of the document so far.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Its tables cut names and choices short in a narrow terminal.
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _quiet_on_a_closed_pipe(command: Callable[..., None]) -> Callable[..., None]:
    """End quietly when standard output is closed.

    `| head` is no failure, but Typer would make it one.
    """

    @functools.wraps(command)
    def run(**given: Any) -> None:
        try:
            command(**given)
            sys.stdout.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    return run


for command in (
    rescoring.repair,
    training.train,
    training.extend,
    training.demo,
    measuring.tune,
    rescoring.rescore,
    decoding.decode,
    combining.combine,
    transcribing.transcribe,
    measuring.evaluate,
    measuring.perplexity,
    classifying.classify,
    serving.serve,
):
    summary = (command.__doc__ or "").partition("\n")[0]  # Or Typer cuts it to fit one line.
    app.command(cls=PlainHelp, short_help=summary)(_quiet_on_a_closed_pipe(as_flags(command)))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"multispan {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Show the version and exit.", callback=_show_version, is_eager=True
        ),
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    say(f"warning: {message}")


def main() -> None:
    """Run the command line, turning errors and warnings into plain messages."""
    gc.set_threshold(1_000_000)  # Imports set off many collections, which slow the start.
    atexit.register(gc.freeze)  # Or the last collections free the compiler's objects one by one.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    os.environ.setdefault("TRANSFORMERS_VERBOSITY", "error")  # Its notes are about training.
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", MultispanWarning)
    logging.getLogger("multispan").addHandler(logging.StreamHandler())
    logging.getLogger("multispan").setLevel(logging.INFO)
    try:
        with stopped_by_signals():
            app()
    except (MultispanError, OSError) as error:
        say(f"error: {error}")
        sys.exit(1)
