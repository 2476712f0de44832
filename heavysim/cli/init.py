"""`heavysim init`."""

from pathlib import Path

import click

from .. import examples
from ..errors import InputError
from ..files.disk import replace
from ..options import OUTPUT, Given, Option
from .console import say
from .flags import subcommand

OUT = Option("out", OUTPUT, "FILE", "Where to write it [default: EXAMPLE.yaml].", Path)
_EXAMPLE = click.Argument(["example"], default="insurance")


@subcommand("init", _EXAMPLE, [OUT], epilog=f"Examples: {', '.join(examples.names())}.")
def init(example: str, given: Given) -> None:
    """Write a commented config to start from."""
    config, *tables = examples.files(example)
    out = OUT.get(given) or Path(config.name)
    copies = {out: config} | {out.parent / source.name: source for source in tables}
    for path, source in copies.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != source.read_bytes()):
            raise InputError(f"{path} exists, and would be lost. Move it, or choose another place with --out.")
    for path, source in copies.items():
        replace(path, source.read_bytes())
    say(f"Wrote {', '.join(map(str, copies))}. Next: heavysim run {out}")
