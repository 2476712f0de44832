"""The command line's side channel: errors, warnings and the progress bar, all on stderr."""

import atexit
import gc
import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import click

from ..errors import InputError, speaking
from ..progress import watched
from ..values import printable

_PATIENCE = 0.5
"""Seconds before a terminal gets a bar: a quick run shows none."""
_FIRST_LINE, _BETWEEN_LINES = 2.0, 30.0
"""A file or a pipe gets a line after so many seconds, and then seldom enough not to fill a log."""
_REDRAW = 0.1
"""Seconds between two looks at what the work is at."""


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


class _Watch:
    """Shows the progress of work in another thread, which may be one long solve that reports nothing."""

    def __init__(self, label: str, places: list[str]) -> None:
        self._label, self._places, self._start = label, places, time.monotonic()
        self.share: float | None = None
        """How much of a simulation is done."""
        self.over = threading.Event()

    def _words(self) -> str:
        return ", ".join([self._label, *self._places])

    def as_bar(self) -> None:
        """On a terminal: a bar with the time spent, and the time left if a share is known."""
        if self.over.wait(_PATIENCE):
            return
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        columns = (*Progress.get_default_columns(), TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(self._words(), total=None)
            while not self.over.wait(_REDRAW):
                bar.update(task, description=self._words(), completed=self.share, total=self.share and 1.0)

    def as_lines(self) -> None:
        """Elsewhere: a line now and then."""
        wait = _FIRST_LINE
        while not self.over.wait(wait):
            done = f", {self.share:.0%} simulated" if self.share else ""
            say(f"{self._words()}: {time.monotonic() - self._start:.0f} s so far{done}.")
            wait = _BETWEEN_LINES


@contextmanager
def progress_bar(label: str, quiet: bool) -> Iterator[Callable[[float], None]]:
    """Show on stderr that the work inside goes on. It may call the function that it gets with the share done."""
    if quiet:
        logging.getLogger("heavysim").setLevel(logging.WARNING)
        yield lambda _: None
        return
    with watched() as places:
        watch = _Watch(label, places)
        thread = threading.Thread(target=watch.as_bar if sys.stderr.isatty() else watch.as_lines, daemon=True)
        thread.start()
        try:
            yield partial(setattr, watch, "share")
        finally:
            watch.over.set()
            thread.join()
