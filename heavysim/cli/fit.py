"""`heavysim fit`."""

import sys
from pathlib import Path
from typing import Any

import click

from ..files.disk import replace
from . import flags
from .console import progress_bar, say, show
from .flags import FILE
from .output import check_outputs


@click.command()
@click.argument("claims", type=FILE)
@click.option("--column", metavar="NAME", help="The column of amounts [default: the one that is no date or year].")
@click.option("--date-column", metavar="NAME", help="The column of dates or years.")
@click.option("--decimal", metavar="point|comma", help="The decimal mark, if the file leaves it open.")
@click.option("--date-order", metavar="dmy|mdy", help="The order within dates, if the file leaves it open.")
@click.option("--threshold", metavar="X", help="Fit and model only the claims above X.")
@click.option("--splice-at", metavar="X", help="Keep all claims, with a generalized Pareto tail above X.")
@click.option(
    "--law", metavar="NAME", help="lognormal, weibull, lomax, pareto, genpareto, burr or spliced [default: the best]."
)
@click.option("--safety-loading", metavar="THETA", help="The premium's margin [default: 0.1].")
@click.option("--load", metavar="RHO", help="The traffic intensity, if the amounts are service times.")
@click.option("--rate", metavar="LAMBDA", help="Claims in a unit of time [default: a year's, from the dates].")
@click.option("--target", metavar="P", help="The probability of ruin to find the capital for [default: 0.005].")
@click.option("--quantile", metavar="Q", help="The same from the other side, as 99.5%.")
@click.option("--horizon", metavar="T", help="Count ruin only up to this time.")
@click.option("--bootstrap", metavar="N", help="Resamples for the capital's interval; 0 for none [default: 200].")
@click.option("--out", type=FILE, metavar="FILE", help="Write the chosen law's config here.")
@flags.plot_option
@flags.quiet_option
def fit(claims: Path, out: Path | None, plot: Path | None, quiet: bool, **options: Any) -> None:
    """Fit laws to a file of claims or service times, and write a config."""
    from ..api import study_claims
    from ..report.fits import config_text, fit_study_blocks
    from ..report.terminal import terminal

    check_outputs(out, plot, [claims])
    with progress_bar("Bootstrap", quiet) as progress:
        study = study_claims(claims, options, progress)
    show(terminal(fit_study_blocks(study), sys.stdout.isatty()))
    if out is not None:
        replace(out, config_text(study))
    if plot is not None:
        from ..report.plots import fit_plot, picture, picture_format

        figure = fit_plot(claims.name, study.column, study.amounts, {one.name: one.law.logsf for one in study.fits})
        replace(plot, picture(figure, picture_format(plot)))
    if not quiet:
        say(
            f"Wrote {out}. Next: heavysim capital {out} --target {study.request.target:g}"
            if out
            else "--out model.yaml writes the config."
        )
