"""Click commands from declared options: each becomes a flag, and `--help` groups them under their headings."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from ..options import Given, Heading, Option

Action = Callable[[Any, Given], None]
"""What a command does, with its one argument and its options."""


class _Flag(click.Option):
    """Takes its value as text. The option's own reader checks that."""

    def __init__(self, option: Option[Any]) -> None:
        flags = [f"--{name.replace('_', '-')}" for name in (option.name, option.alias) if name]
        words = f"{option.help.removesuffix('.')} [default: {option.default}]." if option.default else option.help
        kind: dict[str, Any] = {"is_flag": True, "default": None}
        if option.metavar:
            kind = {"metavar": option.metavar, "multiple": option.many, "nargs": option.values}
        if option.on_by_default:
            flags = [f"{flag}/--no-{flag.removeprefix('--')}" for flag in flags]
        super().__init__([option.name, *flags], help=words, hidden=option.hidden, **kind)
        self.heading = option.heading


class _Subcommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [one for one in self.get_params(ctx) if isinstance(one, click.Option)]
        for heading in Heading:
            # Click's own --help has no heading, and comes last.
            flags = [one for one in options if getattr(one, "heading", Heading.OUTPUT) is heading]
            if records := [record for flag in flags if (record := flag.get_help_record(ctx))]:
                with formatter.section(heading.value):
                    formatter.write_dl(records)


def file_argument(name: str, required: bool = True) -> click.Argument:
    """The path of a file, which is checked when it is read."""
    return click.Argument([name], type=click.Path(path_type=Path, readable=False), required=required)


def subcommand(
    name: str, argument: click.Argument, options: Sequence[Option[Any]], help: str | None = None, **more: Any
) -> Callable[[Action], click.Command]:
    """Make a command of a function. Its help is that function's docstring, unless another is given."""

    def make(action: Action) -> click.Command:
        def call(**values: Any) -> None:
            action(values.pop(str(argument.name)), Given(values))

        flags = [_Flag(option) for option in options]
        return _Subcommand(name, callback=call, params=[argument, *flags], help=help or action.__doc__, **more)

    return make
