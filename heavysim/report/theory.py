"""What `inspect` found, as blocks."""

import math
from typing import Any

from ..notes import ALARM, Note
from .blocks import Block, Facts, Grid, Heading, Paragraph, from_log10, plain, scientific, warning_blocks

_WORST_STATES = 10
"""How many of the states at which the Lyapunov inequality fails are listed."""
_NO_EXACT_CV = "The exact variance of bg cannot be solved for this model, so its best a* and its cost are not known."
_INFINITE_VARIANCE = Note(
    "infinite-variance", ALARM, "This sampler's variance is infinite: no run of it can give an interval."
)


def _solved_text(row: dict[str, Any]) -> str:
    return from_log10(row["log10_probability"], 7)


def _approximation_grid(rows: list[dict[str, Any]]) -> Grid:
    lines = [
        [
            plain(row["level"]),
            _solved_text(row),
            scientific(row["asymptotic"]),
            plain(row["asymptotic_error"], 3),
            plain(row["mismatch"], 3),
        ]
        for row in rows
    ]
    header = ["level", "P(M > b)", "v", "v / P - 1", "(w - v) / P(X > b)"]
    return Grid("The approximation v (Proposition 3)", header, lines)


def _bound_lines(entry: dict[str, Any]) -> list[list[str]]:
    """A line for each level at one gamma. Only the first names gamma and its a*."""
    labels = [plain(entry["gamma"]), plain(entry["a_star"], 4) or "none in reach"]
    if not entry["levels"]:
        return [[*labels, "", "", ""]]
    first, *rest = (
        [plain(at["level"]), from_log10(at["log10_bound"], 3), from_log10(at["log10_exact"], 3)]
        for at in entry["levels"]
    )
    return [[*labels, *first], *(["", "", *line] for line in rest)]


def _bounds_grid(entries: list[dict[str, Any]]) -> Grid:
    lines = [line for entry in entries for line in _bound_lines(entry)]
    header = ["gamma", "a*", "level", "bound", "exact"]
    return Grid("a*(gamma) from (11), and the second moment (Theorem 3)", header, lines, labels=2)


def _cv_grid(entries: list[dict[str, Any]], levels: list[Any]) -> Grid:
    lines = [[plain(entry["a_star"], 4), *(plain(cv, 3) for cv in entry["cv"])] for entry in entries]
    header = ["a*", *(f"b = {plain(level)}" for level in levels)]
    return Grid("Exact CV of bg (Theorems 2 and 5)", header, lines)


def _cost_grid(rows: list[dict[str, Any]]) -> Grid:
    keys = ("best_a_star", "best_cv", "replications", "steps")
    lines = [[plain(row["level"]), *(plain(row[key], 3) for key in keys)] for row in rows]
    header = ["level", "a*", "CV", "replications", "steps"]
    return Grid("The cost of 1% precision with bg at its best a*", header, lines)


def _failures_grid(failures: dict[str, float]) -> Grid:
    title = f"The Lyapunov inequality (7) fails at {len(failures):,} states"
    if len(failures) > 1:
        title += ", worst first"
    worst = [[state, plain(excess, 3)] for state, excess in list(failures.items())[:_WORST_STATES]]
    return Grid(title, ["state", "left / right - 1"], worst)


def _sampler_blocks(sampler: dict[str, Any], levels: list[Any]) -> list[Block]:
    """What Theorem 2 says of one sampler of a Markov chain."""
    check = sampler.get("lyapunov", {})
    bounds = check.get("log10_bound") or [None] * len(levels)
    lines = [
        [plain(level), plain(cv, 4), plain(n, 3), from_log10(bound)]
        for level, cv, n, bound in zip(levels, sampler["cv"], sampler["replications"], bounds, strict=True)
    ]
    header = ["start", "exact CV", "replications for 1%", "Lyapunov bound on E R^2"]
    blocks: list[Block] = [Grid(f"{sampler['estimator']} (Theorem 2)", header, lines).without_empty_columns()]
    if math.inf in sampler["cv"]:
        blocks += warning_blocks([_INFINITE_VARIANCE])
    if failures := check.get("failures"):
        blocks.append(_failures_grid(failures))
    return blocks


def theory_blocks(found: dict[str, Any]) -> list[Block]:
    """The report of `heavysim inspect`."""
    facts = found["model"] | {"methods": ", ".join(found["methods"]), "default": found["default_method"]}
    if "cramer_root" in found:
        facts["Cramér root"] = plain(found["cramer_root"], 10) or "none"
    blocks: list[Block] = [Heading(found["name"]), Facts(facts)]
    rows = found.get("levels", [])
    levels = [row["level"] for row in rows]
    if "theorem_3" in found:
        blocks.append(_approximation_grid(rows))
        blocks.append(_bounds_grid(found["theorem_3"]))
        if all(row["best_cv"] is None for row in rows):
            return [*blocks, Paragraph(_NO_EXACT_CV)]
        blocks.append(_cv_grid(found["exact_cv"], levels))
        blocks.append(_cost_grid(rows))
        return blocks
    if rows:
        lines = [[plain(row["level"]), _solved_text(row)] for row in rows]
        blocks.append(Grid("The solver", ["level", "probability"], lines))
    for sampler in found.get("samplers", []):
        blocks += _sampler_blocks(sampler, levels)
    return blocks
