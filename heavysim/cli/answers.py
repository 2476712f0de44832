"""The subcommand of any `Command`: plan, work under a progress bar, and deliver."""

from dataclasses import replace
from pathlib import Path

import click

from ..commands.command import Command
from ..commands.shared import QUIET
from ..options import Given
from .console import progress_bar, say
from .flags import file_argument, subcommand
from .output import Delivery

_INTERRUPTED = 130


def subcommand_of(command: Command) -> click.Command:
    """The command, for the command line."""

    @subcommand(command.name, file_argument(command.argument, required=False), command.options, command.help)
    def answer(source: Path | None, given: Given) -> None:
        delivery, settings = Delivery.of(given), command.settings(given)
        plan = command.prepare(source, given)
        with progress_bar(command.activity, bool(QUIET.get(given))) as progress:
            results = plan.work(replace(settings, progress=progress))
        if results.partial:  # they are shown, but no earlier file is replaced by them
            replace(delivery, out=[], plot=None).deliver(results)
            cure = "The same command resumes." if delivery.out else "With --out, a run can be resumed."
            say(f"The results are partial. {cure}")
            raise click.exceptions.Exit(_INTERRUPTED)
        delivery.deliver(results)
        if settings.checkpoint:
            settings.checkpoint.discard()

    return answer
