"""A fit as blocks, and as a commented config."""

import textwrap
from typing import Any

import yaml

from ..fitting.study import FitStudy
from ..values import printable
from .blocks import Block, Facts, Grid, Heading, Paragraph, plain


def fit_study_blocks(study: FitStudy) -> list[Block]:
    """The report of `heavysim fit`."""
    request, chosen = study.request, study.chosen
    facts = {
        "data": study.data_text,
        "rate": study.rate_text,
    }
    if study.noun == "service":
        facts["load"] = f"{request.premium['load']:g}, with Poisson arrivals"
    else:
        loading = request.premium["safety_loading"]
        facts["premium"] = f"a safety loading of {loading:g} (--safety-loading; for a queue, give --load)"
    lines = [
        [
            fit.name + " *" * (fit is chosen),
            f"{fit.aic:.1f} ({study.aic_rank(fit)})",
            f"{fit.tail_misfit:.3f} ({study.tail_rank(fit)})",
            plain(fit.law.tail_index, 3) if fit.law.tail_index < 1e3 else "",
            plain(fit.law.mean, 4) if fit.finite_mean else "infinite",
            plain(study.capitals[fit.name], 4),
        ]
        for fit in study.fits
    ]
    when = f"by time {request.horizon:g}" if request.horizon else "at any time"
    level = "waiting time" if study.noun == "service" else "capital"
    title = f"Fits, with their ranks, and the {level} for a probability of {request.target:g} {when}"
    blocks: list[Block] = [
        Heading(f"Fit of {request.path.name}"),
        Facts(facts),
        Grid(title, ["law", "AIC", "tail misfit", "tail index", "mean", level], lines),
        Grid(
            "Parameters, under scipy's names",
            ["law", "parameters"],
            [
                [fit.name * (i == 0), line]
                for fit in study.fits
                for i, line in enumerate(textwrap.wrap(fit.parameter_text, 66))
            ],
            labels=2,
        ),
        Paragraph(
            f"* Chosen: {chosen.name}. "
            "Tail misfit is the RMS error of the log tail over the largest tenth of the claims."
        ),
    ]
    if study.interval is not None:
        low, high = (plain(end, 3) for end in study.interval)
        blocks.append(
            Paragraph(
                f"95% bootstrap interval of its {level}, from {request.bootstrap} resamples: [{low}, {high}].",
                alarm=True,
            )
        )
    return blocks + [Paragraph(note) for note in study.notes]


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
        if key == "interarrival":
            lines += comment(f"Poisson arrivals: {study.rate_text}.", "  ")
        if isinstance(value, dict) and any(isinstance(item, dict) for item in value.values()):
            lines += [f"  {key}:", *(f"    {name}: {_flow(item)}" for name, item in value.items())]
        else:
            lines.append(f"  {key}: {_flow(value)}")
    lines.append("  # retention: 100   # caps each claim, as excess-of-loss reinsurance does")
    if "horizon" in config:
        lines.append(f"horizon: {_flow(config['horizon'])}   # in the time unit of the rate")
        lines.append("# measure: final   # the loss at the horizon itself, for the value at risk")
    lines += [f"levels: {_flow(config['levels'])}", ""]
    lines += comment("How uncertain the fit is. `capital` and `report` repeat this; it changes no result.")
    lines += ["fit:", *(f"  {key}: {_flow(value)}" for key, value in config["fit"].items())]
    return "\n".join(lines) + "\n"
