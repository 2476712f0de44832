"""What `inspect` found, as blocks."""

from typing import Any

from .blocks import Block, Facts, Grid, Heading, Paragraph, from_log10, plain, scientific

_WORST_STATES = 10


def _walk_blocks(found: dict[str, Any], across: list[str]) -> list[Block]:
    rows = found["levels"]
    approximation = [
        [
            plain(row["level"]),
            from_log10(row["log10_probability"], 7),
            scientific(row["asymptotic"]),
            plain(row["asymptotic_error"], 3),
            plain(row["mismatch"], 3),
        ]
        for row in rows
    ]
    bounds = []
    for entry in found["theorem_3"]:
        start = [plain(entry["gamma"]), plain(entry["a_star"], 4) or "none in reach"]
        lines = [
            [plain(at["level"]), from_log10(at["log10_bound"], 3), from_log10(at["log10_exact"], 3)]
            for at in entry["levels"]
        ]
        bounds += [[*(["", ""] if i else start), *line] for i, line in enumerate(lines or [[""] * 3])]
    cvs = [[plain(entry["a_star"], 4), *(plain(cv, 3) for cv in entry["cv"])] for entry in found["exact_cv"]]
    costs = [
        [plain(row["level"]), *(plain(row[key], 3) for key in ("best_a_star", "best_cv", "replications", "steps"))]
        for row in rows
    ]
    return [
        Grid(
            "The approximation v (Proposition 3)",
            ["level", "P(M > b)", "v", "v / P - 1", "(w - v) / P(X > b)"],
            approximation,
        ),
        Grid(
            "a*(gamma) from (11), and the second moment (Theorem 3)",
            ["gamma", "a*", "level", "bound", "exact"],
            bounds,
            labels=2,
        ),
        Grid("Exact CV of bg (Theorems 2 and 5)", ["a*", *across], cvs),
        Grid("The cost of 1% precision with bg at its best a*", ["level", "a*", "CV", "replications", "steps"], costs),
    ]


def _chain_blocks(sampler: dict[str, Any], levels: list[Any]) -> list[Block]:
    check = sampler.get("lyapunov", {})
    bounds = check.get("log10_bound") or [None] * len(levels)
    lines = [
        [plain(level), plain(cv, 4), plain(n, 3), from_log10(bound)]
        for level, cv, n, bound in zip(levels, sampler["cv"], sampler["replications"], bounds, strict=True)
    ]
    header = ["start", "exact CV", "replications for 1%", "Lyapunov bound on E R^2"]
    blocks: list[Block] = [Grid(f"{sampler['estimator']} (Theorem 2)", header, lines).without_empty_columns()]
    if float("inf") in sampler["cv"]:
        blocks.append(Paragraph("This sampler's variance is infinite: no run of it can give an interval.", alarm=True))
    if failures := check.get("failures"):
        worst = [[state, plain(excess, 3)] for state, excess in list(failures.items())[:_WORST_STATES]]
        title = f"The Lyapunov inequality (7) fails at {len(failures):,} states" + ", worst first" * (len(failures) > 1)
        blocks.append(Grid(title, ["state", "left / right - 1"], worst))
    return blocks


def theory_blocks(found: dict[str, Any]) -> list[Block]:
    """The report of `heavysim inspect`."""
    facts = found["model"] | {"methods": ", ".join(found["methods"]), "default": found["default_method"]}
    if "cramer_root" in found:
        facts["Cramér root"] = plain(found["cramer_root"], 10) or "none"
    blocks: list[Block] = [Heading(found["name"]), Facts(facts)]
    levels = [row["level"] for row in found.get("levels", [])]
    if "theorem_3" in found:
        return blocks + _walk_blocks(found, [f"b = {plain(level)}" for level in levels])
    if levels:
        lines = [[plain(row["level"]), from_log10(row["log10_probability"], 7)] for row in found["levels"]]
        blocks.append(Grid("The solver", ["level", "probability"], lines))
    return blocks + [block for sampler in found.get("samplers", []) for block in _chain_blocks(sampler, levels)]
