"""`heavysim fit`."""

from pathlib import Path
from typing import Any

import click

from . import flags
from .console import in_colour, say, show
from .flags import FILE


@click.command()
@click.argument("claims", type=FILE)
@click.option("--column", metavar="NAME", help="The column of amounts, by name or number.")
@click.option("--date-column", metavar="NAME", help="The column of dates or years.")
@flags.reading_options
@click.option("--truncated-at", metavar="X", help="Only losses of X or more were reported.")
@click.option("--deductible-column", metavar="NAME", help="The same, with a floor for each row.")
@click.option("--limit", metavar="X", help="Losses were cut off at X.")
@click.option("--limit-column", metavar="NAME", help="The same, with a limit for each row.")
@click.option("--inflation", metavar="RATE", help="Bring amounts, floors and limits to the last date, as in 3%.")
@click.option("--threshold", metavar="X", help="Fit and model only the claims above X.")
@click.option("--splice-at", metavar="X", help="Keep all claims, with a generalized Pareto tail above X.")
@click.option(
    "--law",
    metavar="NAME",
    help="empirical-gpd (the default), lognormal, weibull, lomax, pareto, genpareto, burr or spliced.",
)
@click.option("--count", metavar="LAW", help="negative_binomial or poisson: write a yearly count in place of arrivals.")
@click.option("--safety-loading", metavar="THETA", help="The premium's margin [default: 0.1].")
@click.option("--premium-rate", metavar="C", help="The premium of a year.")
@click.option("--load", metavar="RHO", help="The traffic intensity, if the amounts are service times.")
@click.option("--rate", metavar="LAMBDA", help="Claims in a unit of time [default: a year's, from the dates].")
@click.option("--target", metavar="P", help="The probability of ruin to find the capital for [default: 0.005].")
@click.option("--quantile", metavar="Q", help="The same from the other side, as 99.5%.")
@click.option("--horizon", metavar="T", help="Count ruin only up to this time.")
@click.option("--bootstrap", metavar="N", help="0 skips the capital's interval; any other number asks for it.")
@click.option("--out", type=FILE, metavar="FILE", help="Write the chosen law's config here.")
@flags.plot_option
@click.option("--report", type=FILE, metavar="FILE.html", help="Write a page with the plots and the rows left out.")
@flags.quiet_option
def fit(claims: Path, out: Path | None, plot: Path | None, report: Path | None, quiet: bool, **options: Any) -> None:
    """Fit a law and a rate to a file of claims, and write a config."""
    from ..api.fits import check_fit_outputs, open_fit, write_fit
    from ..report.fits import fit_study_blocks
    from ..report.terminal import terminal

    check_fit_outputs(claims, out, plot, report)
    study = open_fit(claims, options)
    show(terminal(fit_study_blocks(study), in_colour()))
    write_fit(study, out, plot, report)
    if not quiet:
        say(
            f"Wrote {out}. Next: heavysim capital {out} --target {study.request.target:g}"
            if out
            else "--out model.yaml writes the config."
        )
