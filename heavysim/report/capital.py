"""The rows of `capital` as blocks."""

from typing import Any

from ..experiment.results import Results
from ..experiment.rows import CapitalRow
from .blocks import Block, Footnotes, Grid, Paragraph, digits_for, plain


def fit_blocks(fit: dict[str, Any]) -> list[Block]:
    """The uncertainty of a fitted law, as its config records it."""
    when = f" by time {plain(fit['horizon'])}" if fit.get("horizon") else " at any time"
    claims = f" to {fit['claims']:,} values" if "claims" in fit else ""
    lines = [
        [law, plain(float(capital), 4), "chosen" * (law == fit["law"])]
        for law, capital in fit["capital_by_law"].items()
    ]
    blocks: list[Block] = [
        Grid(
            f"When it was fitted{claims}: the capital for a probability of {fit['target']:g}{when}",
            ["law", "capital", ""],
            lines,
        )
    ]
    if "bootstrap_interval" in fit:
        low, high = (plain(float(end), 3) for end in fit["bootstrap_interval"])
        basis = f", from {fit['resamples']:,} resamples" if "resamples" in fit else ""
        blocks.append(Paragraph(f"95% bootstrap interval of that capital under {fit['law']}{basis}: [{low}, {high}]."))
    warning = (
        "The intervals of this result are numerical error only, and leave out the uncertainty of the fit. "
        "The table shows that for the model, target and horizon as they were fitted, and for no others: "
        "run `heavysim fit` again with --target or --horizon for those."
    )
    return [*blocks, Paragraph(warning, alarm=True)]


def capital_blocks(results: Results[CapitalRow], notes: Footnotes, _: str | None) -> list[Block]:
    """What `capital` shows."""
    rows = results.rows
    digits = [max(digits_for(row.capital, row.ci_low, row.ci_high) - 1, 4) for row in rows]
    noun = "waiting time" if "service" in results.config.get("model", {}) else "capital"
    exact = all(row.method in ("solver", None) for row in rows)
    columns = {
        **{key: [plain(row.setting[key]) for row in rows] for key in results.sweep},
        "target": [plain(row.target) for row in rows],
        "quantile": [f"{100 * (1 - row.target):.12g}%" * (row.target > 1e-10) for row in rows],
        noun: [plain(row.capital, n) for row, n in zip(rows, digits, strict=True)],
        "error bound" if exact else "95% interval": [
            "" if row.ci_low is None else f"[{plain(row.ci_low, n + 1)}, {plain(row.ci_high, n + 1)}]"
            for row, n in zip(rows, digits, strict=True)
        ],
        "note": [notes.mark(row.note) for row in rows],
    }
    return [Grid.of("", columns, len(results.sweep) + 1), *notes.blocks()]
