"""A fit as blocks, and as a commented config."""

import math
import textwrap
from typing import Any

import yaml

from ..analyses.fit import FitStudy
from ..errors import option
from ..values import printable
from .blocks import Block, Facts, Grid, Heading, Paragraph, plain, range_text

_YEAR = 365.25 * 86400


def _rate_text(study: FitStudy) -> str:
    rate, period = study.rate(study.chosen.law), study.seen.period
    if study.request.rate:
        return f"{rate:.6g} in a unit of time, as given"
    if rate is None or period is None:
        return "not known: the file has no usable dates. Only a horizon needs it"
    if period.years < 0.01:
        return f"{rate / _YEAR:.4g} a second, over {period.years * _YEAR:.4g} seconds; the config's rate is a year's"
    return f"{rate:.4g} claims a year, over {period.years:.4g} years from {math.floor(period.start)}"


def _parameter_text(spec: dict[str, Any]) -> str:
    if spec["distribution"] == "table":
        return f"the data, in {len(spec['values'])} groups"
    items = ((key, item) for key, item in spec.items() if key != "distribution")
    parts = [f"{key} {_parameter_text(item)}" if isinstance(item, dict) else f"{key}={item:.4g}" for key, item in items]
    return f"{spec['distribution']}({', '.join(parts)})"


def _question(study: FitStudy, horizon: float | None) -> str:
    if study.request.count:
        return "a year's loss less premium"
    if study.request.noun == "service":
        return f"wait at time {horizon:g}" if horizon else "waiting time"
    return "ruin ever" if horizon is None else "ruin in a year" if horizon == 1 else f"ruin by time {horizon:g}"


def _facts(study: FitStudy) -> dict[str, str]:
    ((rule, value),) = study.request.premium.items()
    facts, yearly = {"data": study.data_text, "rate": _rate_text(study)}, study.yearly
    if yearly is not None and 1 < len(yearly.years) <= 60:
        facts["yearly counts"] = (
            f"{' '.join(f'{n:.0f}' for n in yearly.seen)}; variance over mean {yearly.dispersion:.1f}"
        )
    if rule == "load":
        return facts | {"load": f"{value:g}, with Poisson arrivals"}
    return facts | {"premium": f"{value:g} a year" if rule == "premium_rate" else f"a safety loading of {value:g}"}


def _answer_blocks(study: FitStudy) -> list[Block]:
    chosen, level = study.chosen, "level" if study.request.noun == "service" else "capital"
    names = [_question(study, horizon) for horizon in study.horizons]
    answers = {
        "against": names,
        level: [plain(study.capital(chosen, horizon), 4) for horizon in study.horizons],
        "95% interval": [range_text(*ends, 3) if ends else "" for ends in study.intervals],
    }
    blocks: list[Block] = [
        Grid.of(f"The {level} for a probability of {study.request.target:g}, under {chosen.name}", answers)
    ]
    if any(study.intervals):
        blocks.append(Paragraph("An interval covers the law's parameters and the rate, at a fixed premium."))
    blocks += [Paragraph(note, alarm=True) for note in study.notes if note.startswith("Warning")]
    if study.neighbours:
        lines = [
            [
                f"{one.at:.7g}{' *' * (one.at == study.threshold)}",
                f"{one.claims:,}",
                f"{one.shape:.2f}",
                f"[{one.low:.2f}, {one.high:.2f}]",
                *(plain(capital, 4) for capital in study.capitals_at(one.at)),
            ]
            for one in study.neighbours
        ]
        header = ["threshold", "claims above", "shape", "95% interval", *names]
        blocks.append(Grid("The data are the body, with a generalized Pareto tail above a threshold", header, lines))
        blocks.append(
            Paragraph(
                f"* {'As given' if study.request.splice_at else 'Chosen from the data'}. "
                f"{option('splice_at', 'X')} picks another."
            )
        )
    return blocks


def _law_blocks(study: FitStudy) -> list[Block]:
    lines, parameters = [], []
    for fit in study.fits:
        by_aic, by_tail = (f" ({rank})" for rank in study.ranks(fit) or (0, 0))
        ranked = fit.fitted.aic is not None
        lines.append(
            [
                fit.name + " *" * (fit is study.chosen),
                f"{fit.fitted.aic:.1f}{by_aic}" if ranked else "",
                f"{fit.tail_misfit:.3f}{by_tail * ranked}",
                plain(fit.law.tail_index, 3) if fit.law.tail_index < 1e3 else "",
                plain(fit.law.mean, 4) if fit.law.finite_mean else "infinite",
                plain(study.capital(fit, study.horizons[0]), 4),
            ]
        )
        parameters += [
            [fit.name * (i == 0), line] for i, line in enumerate(textwrap.wrap(_parameter_text(fit.fitted.spec), 62))
        ]
    header = ["law", "AIC", "tail misfit", "tail index", "mean", _question(study, study.horizons[0])]
    return [
        Grid("All the laws, with their ranks", header, lines),
        Grid("Parameters, under scipy's names", ["law", "parameters"], parameters, labels=2),
        Paragraph(
            f"* Chosen: {study.chosen.name}. Tail misfit is the RMS error of the log tail over the largest tenth."
        ),
    ]


def fit_study_blocks(study: FitStudy) -> list[Block]:
    """The report of `heavysim fit`."""
    notes: list[Block] = [Paragraph(note) for note in study.notes if not note.startswith("Warning")]
    heading = Heading(f"Fit of {study.seen.sheet.path.name}")
    return [heading, Facts(_facts(study)), *_answer_blocks(study), *_law_blocks(study), *notes]


def _flow(value: Any) -> str:
    return (
        str(yaml.safe_dump(value, default_flow_style=True, sort_keys=False, width=10**6, allow_unicode=True))
        .removesuffix("...\n")
        .strip()
    )


def config_text(study: FitStudy) -> str:
    """The config of the chosen law, which `run` and `capital` read as it stands."""
    config = study.config()

    def comment(text: str, indent: str = "") -> list[str]:
        return textwrap.wrap(printable(text), 96, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")

    lines = comment(f"Fitted by `heavysim fit` to {study.data_text}.")
    for note in study.notes:
        lines += comment(note)
    lines += [f"name: {_flow(config['name'])}", "model:"]
    for key, value in config["model"].items():
        if key in ("interarrival", "count"):
            lines += comment(f"{'The count' if key == 'count' else 'Poisson arrivals'}: {_rate_text(study)}.", "  ")
        if isinstance(value, dict) and any(isinstance(item, dict) for item in value.values()):
            lines += [f"  {key}:", *(f"    {name}: {_flow(item)}" for name, item in value.items())]
        else:
            lines.append(f"  {key}: {_flow(value)}")
    lines.append(
        "  # reinsurance: [{attachment: 20, limit: 80}]" if study.request.noun == "claims" else "  # servers: 4"
    )
    if "horizon" in config and "count" not in config["model"]:
        lines.append(f"horizon: {_flow(config['horizon'])}   # in the time unit of the rate")
        lines.append("# measure: final   # the loss at the horizon itself, for the value at risk")
    lines += [f"levels: {_flow(config['levels'])}", ""]
    lines += comment("How uncertain the fit is, for --fit-interval. It changes no other result.")
    lines += ["fit:", *(f"  {key}: {_flow(value)}" for key, value in config["fit"].items())]
    return "\n".join(lines) + "\n"
