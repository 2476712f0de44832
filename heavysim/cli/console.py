"""The command line's side channel: errors, warnings and the progress bar, all on stderr."""

import atexit
import gc
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click

from ..errors import InputError, speaking
from ..values import printable

_PATIENCE = 0.5
"""Seconds before a bar appears: a quick run shows none."""


def say(message: str) -> None:
    """One line on stderr."""
    print(printable(message), file=sys.stderr, flush=True)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


class Commands(click.Group):
    """Turns bad input into a short message and exit code 2, and Ctrl-C into 130."""

    def __init__(self, *, sections: Mapping[str, Sequence[click.Command]], **options: Any) -> None:
        super().__init__(commands=[command for own in sections.values() for command in own], **options)
        self._sections = sections

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in self._sections.items():
            with formatter.section(title):
                formatter.write_dl([(f"{one.name:9}", one.get_short_help_str(200)) for one in commands])

    def invoke(self, ctx: click.Context) -> Any:
        # The imports to come make many objects and no garbage. Searching them, then and at exit, takes a fifth longer.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        log = logging.getLogger("heavysim")
        log.handlers, log.propagate = [_Handler()], False
        log.setLevel(logging.INFO)
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        try:
            with speaking("flags"):
                return super().invoke(ctx)
        except InputError as error:
            say(f"Error: {error}")
            ctx.exit(2)
        except KeyboardInterrupt:
            say("Interrupted.")
            ctx.exit(130)


def in_colour() -> bool:
    """Whether stdout is a terminal that understands escape codes. A legacy Windows console does not."""
    from rich.console import Console

    return sys.stdout.isatty() and not Console().legacy_windows


def show(text: str) -> None:
    """Results on stdout."""
    rule = "\N{BOX DRAWINGS LIGHT HORIZONTAL}"
    try:
        sys.stdout.write(text if rule.encode(sys.stdout.encoding or "utf-8", "ignore") else text.replace(rule, "-"))
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails too
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write to standard output: {error.strerror}. Free some space.") from None


@contextmanager
def progress_bar(label: str, quiet: bool) -> Iterator[Callable[[float], None]]:
    """A function to call with the share done. It draws a bar with the time left, on a terminal."""
    if quiet:
        logging.getLogger("heavysim").setLevel(logging.WARNING)
    if quiet or not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, start = bar.add_task(label, total=1.0), time.monotonic()

    def advance(share: float) -> None:
        bar.update(task, completed=share)
        if time.monotonic() - start > _PATIENCE:
            bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
