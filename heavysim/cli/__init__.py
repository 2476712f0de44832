"""The commands: parse, call, print. Heavy imports wait inside them, so that --help is instant."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import __version__, examples
from ..errors import InputError
from ..files.disk import check_writable, replace
from . import flags
from .console import Commands, progress_bar, say, show
from .flags import FILE

if TYPE_CHECKING:
    from ..experiment.results import Results


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="heavysim")
def main() -> None:
    """Ruin probabilities and waiting-time tails of heavy-tailed random walks."""


def _check_outputs(out: Path | None, plot: Path | None, inputs: Iterable[Path | None]) -> None:
    """Before any work: the outputs can be written, and none of them is an input."""
    if plot is not None:
        from ..report.plots import picture_format

        picture_format(plot)
    for path in filter(None, (out, plot)):
        if any(other.exists() and path.exists() and path.samefile(other) for other in filter(None, inputs)):
            raise InputError(f"{path} is an input of this command, and would be lost. Choose another name.")
        check_writable(path)


def _write_plot(results: Results, path: Path, y: str) -> None:
    from ..report.plots import picture, picture_format, results_plot

    replace(path, picture(results_plot(results, y), picture_format(path)))


def _deliver(results: Results, options: dict[str, Any]) -> None:
    """Print, then write: whichever fails, the other is still done."""
    from ..report.formats import format_of, render

    layout, out = options.get("layout"), options["out"]
    try:
        show(render(results, options["form"], layout, colour=sys.stdout.isatty()))
    finally:
        if out is not None and not results.partial:
            replace(out, render(results, format_of(out), layout))
    if results.partial:
        say("The results are partial. " + ("The same command resumes." if out else "With --out, a run can be resumed."))
        raise click.exceptions.Exit(130)
    if options["plot"] is not None:
        _write_plot(results, options["plot"], options.get("y", "estimate"))


def _open(options: dict[str, Any], top: float | None = None) -> Any:
    from ..report.formats import format_of

    study = flags.study_of(options)
    study.first_config(top)
    if options["out"] is not None:
        format_of(options["out"])
    _check_outputs(options["out"], options["plot"], [options["config"], *study.document.files])
    return study


@main.command()
@flags.config_options
@flags.levels_option
@click.option("--describe-ruin", is_flag=True, help="Add the time to ruin, the deficit and the surplus before it.")
@flags.running_options
@flags.layout_option
@flags.plot_option
@flags.y_option
def run(**options: Any) -> None:
    """Compute P(M > b) for a config, or for a model given by flags.

    \b
    heavysim run configs/weibull.yaml
    heavysim run --service 'lomax c=2.5' --load 0.5 --levels 100,1e4
    """
    from ..experiment.checkpoint import Checkpoint
    from ..experiment.runner import run_study
    from ..experiment.scheduler import Settings

    study = _open(options)
    checkpoint = options["out"] and Checkpoint(options["out"])
    with progress_bar("Simulating", options["quiet"]) as progress:
        results = run_study(study, Settings(options["workers"], options["scheduler"], checkpoint, progress))
    _deliver(results, options)
    if checkpoint:
        checkpoint.discard()


@main.command()
@flags.config_options
@click.option("--target", multiple=True, metavar="P", help="A probability of ruin, as 0.005 or 0.5%; may be repeated.")
@click.option("--quantile", multiple=True, metavar="Q", help="The same from the other side, as 99.5%.")
@flags.running_options
@flags.plot_option
def capital(target: tuple[str, ...], quantile: tuple[str, ...], **options: Any) -> None:
    """Find the capital, or the waiting time, at which the probability equals a target."""
    from ..api import targets_of
    from ..experiment.capital import find_capital
    from ..experiment.scheduler import Settings

    targets, study = targets_of(target, quantile), _open(options, top=0.0)
    with progress_bar("Searching", options["quiet"]) as progress:
        results = find_capital(study, targets, Settings(options["workers"], options["scheduler"], None, progress))
    _deliver(results, options)


@main.command()
@flags.config_options
@flags.levels_option
@flags.format_option("table", "json", "markdown", "latex")
def inspect(form: str, **options: Any) -> None:
    """Show what theory says before any simulation."""
    from .. import api
    from ..experiment.results import to_json
    from ..report.formats import render_blocks
    from ..report.theory import theory_blocks

    found = api.inspect(flags.source_of(options), overrides=flags.overrides_of(options))
    show(to_json(found) if form == "json" else render_blocks(theory_blocks(found), form, sys.stdout.isatty()))


@main.command()
@click.argument("number", type=click.Choice(["1", "2"]), required=False, metavar="[1|2]")
@click.option("--out", type=FILE, default="results", metavar="DIR", show_default=True, help="Where the CSV files go.")
@flags.format_option("table", "markdown", "latex")
@flags.workers_option
@flags.quiet_option
def table(number: str | None, out: Path, form: str, workers: int | None, quiet: bool) -> None:
    """Regenerate the paper's tables, beside its printed cells and the truth."""
    from ..api import open_study
    from ..experiment.runner import run_study
    from ..experiment.scheduler import Settings
    from ..report.formats import render_blocks
    from ..report.paper import CONFIGS, beside_paper, table_blocks, table_csv

    paths = {n: out / f"table{n}.csv" for n in ([int(number)] if number else CONFIGS)}
    for path in paths.values():
        check_writable(path)
    blocks, files = [], {}
    for n, path in paths.items():
        with progress_bar(f"Table {n}", quiet) as progress:
            results = run_study(open_study(examples.files(CONFIGS[n])[0]), Settings(workers, progress=progress))
        if results.partial:
            raise KeyboardInterrupt
        rows = beside_paper(n, results)
        blocks += table_blocks(n, results, rows)
        files[path] = table_csv(rows)
    show(render_blocks(blocks, form, sys.stdout.isatty()))
    for path, content in files.items():
        replace(path, content)


@main.command()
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

    _check_outputs(out, plot, [claims])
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


@main.command()
@click.argument("results", type=FILE)
@click.option("--out", type=FILE, metavar="FILE", help="The page, as report.html; or .md, .tex, .csv, .txt.")
@flags.format_option(*flags.FORMATS)
@flags.layout_option
@flags.plot_option
@flags.y_option
def report(results: Path, out: Path | None, form: str, layout: str | None, plot: Path | None, y: str) -> None:
    """Make a page or a plot from results saved as JSON or CSV."""
    from ..experiment.saved import load_results
    from ..report.formats import format_of, render

    saved = load_results(results)
    _check_outputs(out, plot, [results])
    try:
        if out is not None:
            replace(out, render(saved, format_of(out), layout))
        if plot is not None:
            _write_plot(saved, plot, y)
        if out is None and plot is None:
            show(render(saved, form, layout, colour=sys.stdout.isatty()))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{results} has been changed since heavysim wrote it. Run the config again.") from None


@main.command(epilog=f"Examples: {', '.join(examples.names())}.")
@click.argument("example", default="insurance")
@click.option("--out", type=FILE, metavar="FILE", help="Where to write it [default: EXAMPLE.yaml].")
def init(example: str, out: Path | None) -> None:
    """Write a commented config to start from."""
    config, *tables = examples.files(example)
    out = out or Path(config.name)
    copies = {out: config} | {out.parent / source.name: source for source in tables}
    for path, source in copies.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != source.read_bytes()):
            raise InputError(f"{path} exists, and would be lost. Move it, or choose another place with --out.")
    for path, source in copies.items():
        replace(path, source.read_bytes())
    say(f"Wrote {', '.join(map(str, copies))}. Next: heavysim run {out}")
