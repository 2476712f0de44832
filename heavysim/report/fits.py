"""The results of `fit` as blocks, and as a commented config."""

import math
import textwrap
from typing import Any

import yaml

from ..analyses.fit import FitResults, LawRow
from ..errors import option
from ..fitting.claims import Choices, FittedClaims
from ..fitting.rate import YEAR
from ..values import in_full, printable
from .blocks import (
    QUANTILE_DIGITS,
    Block,
    Facts,
    Grid,
    Heading,
    Paragraph,
    percent,
    plain,
    remark_blocks,
    warning_blocks,
)
from .money import FITTED_DIGITS, money, money_range

_SHORT_PERIOD = 0.01
"""In years. Data of a few days or less are a log, whose rate is better read by the second."""
_MOST_YEARS_LISTED = 60
"""More counts would fill several lines."""
_LIGHT_FROM_INDEX = 1e3
"""A tail index this high is that of a light tail, or of a fit that has run towards one. It is not shown."""
_PARAMETERS_WIDTH, _COMMENT_WIDTH = 62, 96
"""The first leaves room in 80 columns for the name of a law."""


def fit_report_blocks(results: FitResults) -> list[Block]:
    """The data, the answer and its warnings, then the other thresholds and laws, and the remarks last."""
    return [
        Heading(f"Fit of {results.claims.seen.sheet.path.name}"),
        Facts(_facts(results.claims)),
        *_year_blocks(results),
        _answer_grid(results),
        *warning_blocks(results.notes),
        *_threshold_blocks(results),
        *_law_blocks(results),
        *_what_intervals_cover(results),
        *remark_blocks(results.notes),
    ]


def _rate_text(claims: FittedClaims) -> str:
    rate, period = claims.rate(claims.chosen.law), claims.seen.period
    if claims.choices.rate:
        return f"{rate:.6g} in a unit of time, as given"
    if rate is None or period is None:
        return "not known: the file has no usable dates. Only a horizon needs it"
    if period.years < _SHORT_PERIOD:
        return f"{rate / YEAR:.4g} a second, over {period.years * YEAR:.4g} seconds; the config's rate is a year's"
    since = f" from {math.floor(period.start)}" if period.on_calendar else ""
    exposure = claims.seen.exposure
    at_exposure = f" at the exposure of {max(exposure.by_year)}" if exposure else ""
    return f"{in_full(rate, FITTED_DIGITS)} claims a year{at_exposure}, over {period.years:.4g} years{since}"


def _facts(claims: FittedClaims) -> dict[str, str]:
    facts = {"data": claims.data_text, "rows": claims.seen.rows_text, "rate": _rate_text(claims)}
    yearly = claims.yearly
    if yearly is not None and 1 < len(yearly.years) <= _MOST_YEARS_LISTED:
        counts = " ".join(f"{count:.0f}" for count in yearly.seen)
        about = ", about the trend" if yearly.along_trend is not None else ""
        about = ", at one exposure" if claims.seen.exposure else about
        facts["yearly counts"] = f"{counts}; variance over mean {yearly.dispersion:.1f}{about}"
    ((rule, value),) = claims.choices.premium.items()
    if rule == "load":
        return facts | {"load": f"{value:g}, with Poisson arrivals"}
    return facts | {"premium": f"{money(value)} a year" if rule == "premium_rate" else f"a safety loading of {value:g}"}


def _question(choices: Choices, horizon: float | None) -> str:
    """What a capital is held against."""
    if choices.count:
        return "a year's loss less premium"
    if choices.noun == "service":
        return f"wait at time {horizon:g}" if horizon else "waiting time"
    if horizon is None:
        return "ruin ever"
    return "ruin in a year" if horizon == 1 else f"ruin by time {horizon:g}"


def _questions(results: FitResults) -> list[str]:
    return [_question(results.claims.choices, row.horizon) for row in results.answers]


def _in_order_shown(results: FitResults) -> list[int]:
    """The places of the answers. Those with a horizon come first, since ruin ever is far less sure."""
    return sorted(range(len(results.answers)), key=lambda place: results.answers[place].horizon is None)


def _year_blocks(results: FitResults) -> list[Block]:
    quantile = percent(1 - results.target, QUANTILE_DIGITS)
    columns = {
        "figure": [row.figure if row.figure == "mean" else f"{row.figure} at {quantile}" for row in results.year],
        "loss": [money(row.value, FITTED_DIGITS) for row in results.year],
        "95% interval": [money_range(*row.interval, 3) if row.interval else "" for row in results.year],
    }
    return [Grid.of(f"A year's loss, under {results.claims.chosen.name}", columns)] if results.year else []


def _answer_grid(results: FitResults) -> Grid:
    claims, answers = results.claims, [results.answers[place] for place in _in_order_shown(results)]
    level = "level" if claims.choices.noun == "service" else "capital"
    columns = {
        "against": [_question(claims.choices, row.horizon) for row in answers],
        level: [money(row.capital, FITTED_DIGITS) for row in answers],
        "95% interval": [money_range(*row.interval, 3) if row.interval else "" for row in answers],
    }
    return Grid.of(f"The {level} for a probability of {results.target:g}, under {claims.chosen.name}", columns)


def _what_intervals_cover(results: FitResults) -> list[Block]:
    if not any(row.interval for row in results.answers):
        return []
    return [Paragraph("An interval covers the law's parameters and the rate, at a fixed premium.")]


def _threshold_blocks(results: FitResults) -> list[Block]:
    if not results.thresholds:
        return []
    order = _in_order_shown(results)
    lines = [
        [
            _starred(money(tail.at), tail.at == results.claims.threshold),
            f"{tail.claims:,}",
            f"{tail.shape:.2f}",
            f"[{tail.low:.2f}, {tail.high:.2f}]",
            *(money(capitals[place], FITTED_DIGITS) for place in order),
        ]
        for tail, capitals in results.thresholds
    ]
    header = ["threshold", "claims above", "shape", "95% interval", *(_questions(results)[place] for place in order)]
    how = "As given" if results.claims.choices.splice_at else "Chosen from the data"
    return [
        Grid("The data are the body, with a generalized Pareto tail above a threshold", header, lines),
        Paragraph(f"* {how}. {option('splice_at', 'X')} picks another."),
    ]


def _starred(words: str, chosen: bool) -> str:
    return f"{words} *" if chosen else words


def _law_line(row: LawRow) -> list[str]:
    fit, law = row.fit, row.fit.law
    aic, misfit = "", f"{fit.tail_misfit:.3f}"
    if row.ranks:
        aic, misfit = f"{fit.fitted.aic:.1f} ({row.ranks[0]})", f"{misfit} ({row.ranks[1]})"
    index = plain(law.tail_index, 3) if law.tail_index < _LIGHT_FROM_INDEX else ""
    mean = money(law.mean, FITTED_DIGITS) if law.finite_mean else "infinite"
    return [_starred(fit.name, row.chosen), aic, misfit, index, mean, money(row.capital, FITTED_DIGITS)]


def _parameter_text(spec: dict[str, Any]) -> str:
    if spec["distribution"] == "table":
        return f"the data, in {len(spec['values'])} groups"
    items = ((key, item) for key, item in spec.items() if key != "distribution")
    parts = [f"{key} {_parameter_text(item)}" if isinstance(item, dict) else f"{key}={item:.4g}" for key, item in items]
    return f"{spec['distribution']}({', '.join(parts)})"


def _law_blocks(results: FitResults) -> list[Block]:
    parameters = []
    for row in results.laws:
        first, *more = textwrap.wrap(_parameter_text(row.fit.fitted.spec), _PARAMETERS_WIDTH)
        parameters += [[row.fit.name, first], *(["", line] for line in more)]
    header = ["law", "AIC", "tail misfit", "tail index", "mean", _questions(results)[0]]
    chosen = results.claims.chosen.name
    return [
        Grid("All the laws, with their ranks", header, [_law_line(row) for row in results.laws]),
        Grid("Parameters, under scipy's names", ["law", "parameters"], parameters, labels=2),
        Paragraph(f"* Chosen: {chosen}. Tail misfit is the RMS error of the log tail over the largest tenth."),
    ]


def _one_line(value: Any) -> str:
    """A value in YAML."""
    dumped = yaml.safe_dump(value, default_flow_style=True, sort_keys=False, width=10**6, allow_unicode=True)
    return str(dumped).removesuffix("...\n").strip()


def _comment(text: str, indent: str = "") -> list[str]:
    start = f"{indent}# "
    return textwrap.wrap(printable(text), _COMMENT_WIDTH, initial_indent=start, subsequent_indent=start)


def config_text(results: FitResults) -> str:
    """The config of the chosen law, which `run` and `capital` read as it stands."""
    claims, config = results.claims, results.config
    lines = _comment(f"Fitted by `heavysim fit` to {claims.data_text}; {claims.seen.rows_text}")
    for note in results.notes:
        lines += _comment(note.labelled)
    lines += [f"name: {_one_line(config['name'])}", "model:"]
    for key, value in config["model"].items():
        if key in ("interarrival", "count"):
            lines += _comment(f"{'The count' if key == 'count' else 'Poisson arrivals'}: {_rate_text(claims)}.", "  ")
        if isinstance(value, dict) and any(isinstance(item, dict) for item in value.values()):
            lines += [f"  {key}:", *(f"    {name}: {_one_line(item)}" for name, item in value.items())]
        else:
            lines.append(f"  {key}: {_one_line(value)}")
    suggestion = "reinsurance: [{attachment: 20, limit: 80}]" if claims.choices.noun == "claims" else "servers: 4"
    lines.append(f"  # {suggestion}")
    if "horizon" in config and "count" not in config["model"]:
        lines.append(f"horizon: {_one_line(config['horizon'])}   # in the time unit of the rate")
        lines.append("# measure: final   # the loss at the horizon itself, for the value at risk")
    lines += [f"levels: {_one_line(config['levels'])}", ""]
    lines += _comment("What was fitted, for warnings; and how uncertain it is, for --fit-interval.")
    lines += ["fit:", *(f"  {key}: {_one_line(value)}" for key, value in config["fit"].items())]
    return "\n".join(lines) + "\n"
