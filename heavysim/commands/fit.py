"""`heavysim fit`. It makes a model before it answers, and writes a config, so it is no `Command`."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config.targets import read_quantile, read_target
from ..errors import InputError, option
from ..files import hints
from ..options import EFFORT, FILE, MODEL, OUTPUT, QUESTION, Given, Option
from ..values import bounded, choice, fraction, not_negative, positive, share, whole
from .shared import PLOT, QUIET

if TYPE_CHECKING:
    from ..analyses.fit import FitResults
    from ..files.unused import RowKind
    from ..fitting.claims import FittedClaims
    from ..fitting.seen import Dates, Seen

_LEAST_FLOOR = 1e-100
_OTHER_NAMES = {"lognorm": "lognormal", "weibull_min": "weibull", "gpd": "genpareto", "burr12": "burr"}


def _law(name: object) -> str:
    from ..fitting.laws import LAWS

    known = choice(*LAWS, *_OTHER_NAMES)(name)
    return _OTHER_NAMES.get(known, known)


def _inflation(value: object) -> float:
    """A rate of 1 or more is most likely a percentage without its sign."""
    return bounded(lambda x: -0.5 < x < 1, "a yearly rate such as 3% or 0.03")(share(value))


def _loading(value: object) -> float:
    return positive(share(value))


def _floor(value: object) -> float:
    """A floor is divided by a law's scale, which must not make it 0."""
    return bounded(lambda x: x == 0 or x >= _LEAST_FLOOR, f"0, or at least {_LEAST_FLOOR:g}")(not_negative(value))


def _page(value: Any) -> Path:
    path = Path(value)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the page is HTML. Name it so, as in report.html.")
    return path


TRUNCATED_AT = Option("truncated_at", FILE, "X", "Only losses of X or more were reported.", _floor)
LIMIT = Option("limit", FILE, "X", "Losses were cut off at X.", positive)
INFLATION = Option(
    "inflation", FILE, "RATE", "Bring amounts, floors and limits to the last date, as in 3%.", _inflation
)
EXPOSURE: Option[Any] = Option(
    "exposure", FILE, "FILE", "A table of years and exposures: bring each year's claims to the last exposure."
)
RECORD_OPTIONS: tuple[Option[Any], ...] = (
    *hints.CLAIMS_OPTIONS,
    *(TRUNCATED_AT, hints.DEDUCTIBLE_COLUMN, LIMIT, hints.LIMIT_COLUMN, INFLATION, EXPOSURE),
)
"""Those that say how to read a record of claims. `aggregate --history` takes them too."""

LAW = Option(
    "law",
    MODEL,
    "NAME",
    "empirical-gpd (the default), lognormal, weibull, lomax, pareto, genpareto, burr or spliced.",
    _law,
)
THRESHOLD = Option("threshold", MODEL, "X", "Fit and model only the claims above X.", _floor)
SPLICE_AT = Option("splice_at", MODEL, "X", "Keep all claims, with a generalized Pareto tail above X.", positive)
RATE = Option("rate", MODEL, "LAMBDA", "Claims in a unit of time [default: a year's, from the dates].", positive)
COUNT = Option(
    "count",
    MODEL,
    "LAW",
    "negative_binomial or poisson: write a yearly count in place of arrivals.",
    choice("poisson", "negative_binomial"),
)
SAFETY_LOADING = Option("safety_loading", MODEL, "THETA", "The premium's margin.", _loading, default="0.1")
PREMIUM_RATE = Option("premium_rate", MODEL, "C", "The premium of a year.", positive)
LOAD = Option("load", MODEL, "RHO", "The traffic intensity, if the amounts are service times.", fraction)

TARGET = Option(
    "target", QUESTION, "P", "The probability of ruin to find the capital for.", read_target, default="0.005"
)
QUANTILE = Option("quantile", QUESTION, "Q", "The same from the other side, as 99.5%.", read_quantile)
HORIZON = Option("horizon", QUESTION, "T", "Count ruin only up to this time.", positive)
FIT_INTERVAL = Option(
    "fit_interval", EFFORT, None, "Give the capital's interval, as by default, or skip it.", bool, on_by_default=True
)
BOOTSTRAP = Option("bootstrap", EFFORT, "N", "0 is another way to write --no-fit-interval.", whole(0), hidden=True)

OUT = Option("out", OUTPUT, "FILE", "Write the chosen law's config here.", Path)
REPORT = Option("report", OUTPUT, "FILE.html", "Write a page with the plots and the rows left out.", _page)

FIT_OPTIONS: tuple[Option[Any], ...] = (
    *(LAW, THRESHOLD, SPLICE_AT, RATE, COUNT, SAFETY_LOADING, PREMIUM_RATE, LOAD),
    *RECORD_OPTIONS,
    *(TARGET, QUANTILE, HORIZON, FIT_INTERVAL, BOOTSTRAP),
    *(OUT, PLOT, REPORT, QUIET),
)


def read_claims(source: Any, given: Given) -> FittedClaims:
    """The claims of a source, ready to be fitted as the options say."""
    from ..fitting.claims import Choices, FittedClaims

    premiums = {one.name: one for one in (SAFETY_LOADING, LOAD, PREMIUM_RATE)}
    premium = premiums[given.one_of(*premiums) or SAFETY_LOADING.name]
    given.one_of(LOAD.name, COUNT.name)
    given.one_of(RATE.name, EXPOSURE.name)
    choices = Choices(
        premium={premium.name: premium.need(given)},
        law=LAW.get(given),
        splice_at=SPLICE_AT.get(given),
        rate=RATE.get(given),
        count=COUNT.get(given),
    )
    if choices.count and HORIZON.get(given) not in (None, 1):
        raise InputError("a count is that of one year. Remove it.", option("horizon"))
    row: RowKind = "request" if LOAD.name in given else "claim"
    return FittedClaims(read_record(source, given, _need_of_dates(given), row), choices)


def read_record(source: Any, given: Given, dates: Dates, row: RowKind = "claim") -> Seen:
    """The claims of a source, as the options say that they were recorded."""
    from ..fitting.exposure import Exposure
    from ..fitting.seen import Recording, Seen

    of_the_file = hints.Hints.of(given)
    recording = Recording(
        threshold=THRESHOLD.get(given) or 0.0,
        truncated_at=TRUNCATED_AT.get(given) or 0.0,
        limit=LIMIT.get(given) or math.inf,
        inflation=INFLATION.get(given) or 0.0,
        exposure=given.get(EXPOSURE.name, lambda table: Exposure.read(table, of_the_file)),
    )
    return Seen(source, of_the_file, recording, dates, row)


def files_among(*sources: Any) -> list[Path]:
    """Those sources that are files, and so must not be written over."""
    return [Path(source) for source in sources if isinstance(source, str | os.PathLike)]


def _need_of_dates(given: Given) -> Dates:
    """They give the rate, which a horizon, a count or a premium rate needs; and the variance of a count."""
    has_rate = RATE.name in given
    needs_rate = any(one.name in given for one in (HORIZON, COUNT, PREMIUM_RATE))
    if COUNT.get(given) == "negative_binomial" or (needs_rate and not has_rate):
        return "for the rate"
    return "optional" if has_rate or LOAD.name in given else "wanted"


def fit_claims(source: Any, given: Given) -> FitResults:
    """Check the options and the outputs, fit the claims, and find their capital."""
    from ..analyses.fit import find_fit
    from ..report.formats import check_outputs

    out, plot, page = OUT.get(given), PLOT.get(given), REPORT.get(given)
    inputs = files_among(source, EXPOSURE.get(given))
    check_outputs([path for path in (out, page) if path], plot, inputs, results=False)
    given.one_of(TARGET.name, QUANTILE.name)
    target, horizon = QUANTILE.get(given) or TARGET.need(given), HORIZON.get(given)
    with_interval = FIT_INTERVAL.get(given) is not False and BOOTSTRAP.get(given) != 0
    return find_fit(read_claims(source, given), target, horizon, with_interval, with_shapes=bool(plot or page))


def write_files(results: FitResults, given: Given) -> None:
    """The config, the plots and the page, as far as they are asked for."""
    from ..files import disk
    from ..report.fits import config_text
    from ..report.formats import picture_format

    if out := OUT.get(given):
        disk.replace(out, config_text(results))
    if plot := PLOT.get(given):
        from ..report.canvas import picture
        from ..report.fit_plots import fit_plot

        disk.replace(plot, picture(fit_plot(results), picture_format(plot)))
    if page := REPORT.get(given):
        from ..report.fit_plots import fit_page

        disk.replace(page, fit_page(results))
