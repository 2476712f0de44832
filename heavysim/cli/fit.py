"""`heavysim fit`."""

from pathlib import Path

from ..commands.fit import FIT_OPTIONS, OUT, fit_claims, write_files
from ..commands.shared import QUIET
from ..options import Given
from .console import in_colour, progress_bar, say, show
from .flags import file_argument, subcommand


@subcommand("fit", file_argument("claims"), FIT_OPTIONS)
def fit(claims: Path, given: Given) -> None:
    """Fit a law and a rate to a file of claims, and write a config."""
    from ..report.fits import fit_report_blocks
    from ..report.terminal import terminal

    with progress_bar("Fitting", bool(QUIET.get(given))):
        results = fit_claims(claims, given)
    show(terminal(fit_report_blocks(results), in_colour()))
    write_files(results, given)
    if QUIET.get(given):
        return
    if out := OUT.get(given):
        for_a_year = f", or heavysim aggregate {out}" if results.year else ""
        say(f"Wrote {out}. Next: heavysim capital {out} --target {results.target:g}{for_a_year}")
    else:
        say("--out model.yaml writes the config.")
