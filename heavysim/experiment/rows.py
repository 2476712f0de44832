"""Result rows. Their columns are a public contract: new ones are only ever appended."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ..config.study import Entry
from ..errors import InputError, Refusal
from ..estimators.protocol import Z95, Estimate
from ..questions.maximum import Problem, Reference
from ..values import number

Row = dict[str, Any]

COLUMNS = (
    "estimator", "method", "level", "horizon", "a_star", "estimate", "log10_estimate", "std_error", "ci_low",
    "ci_high", "cv", "exact_cv", "replications", "steps", "seconds", "asymptotic", "reference", "z", "note",
)  # fmt: skip
CAPITAL_COLUMNS = ("target", "capital", "ci_low", "ci_high", "horizon", "measure", "method", "note")
Z_LIMIT = 4.0
_LEAST_LOG = math.log(2.3e-308)


def sweep_cell(value: object) -> float | str | None:
    """A sweep's value as its column shows it."""
    if isinstance(value, Mapping):
        others = ", ".join(f"{key}={sweep_cell(item)}" for key, item in value.items() if key != "distribution")
        return f"{value.get('distribution', '')}({others})"
    if isinstance(value, list):
        return f"[{', '.join(str(sweep_cell(item)) for item in value)}]"
    try:
        x = number(value)
    except InputError:
        return None if value is None else str(getattr(value, "__name__", value))
    return int(x) if x == int(x) and abs(x) < 1e15 else x


def empty_row(entry: Entry | None, level: Any, note: str) -> Row:
    """A row that holds no answer, and says why."""
    row: Row = dict.fromkeys(COLUMNS)
    if entry is not None:
        row.update(estimator=entry.label, method=entry.method_name)
    return row | {"level": level, "note": note or None}


def _probability(log_value: float | None) -> float | None:
    """None where a float cannot hold it."""
    if log_value is None or -math.inf < log_value < _LEAST_LOG:
        return None
    return math.exp(min(log_value, 700.0))


def _z(estimate: Estimate, reference: Reference, replications: int) -> float | None:
    """A row without an interval is still compared, by its sample's error."""
    error = estimate.error or (estimate.cv or 0.0) / math.sqrt(replications)
    if not error:
        return None
    ratio = math.exp(max(min(estimate.log_value - reference.log_value, 300.0), -300.0))
    return (ratio - 1) / math.hypot(error * ratio, reference.error)


def result_row(entry: Entry, problem: Problem, level: Any, estimate: Estimate, work: Mapping[str, Any]) -> Row:
    """The row of an estimate. `work` holds its replications, steps and seconds, if it was simulated."""
    row = empty_row(entry, level, "") | dict(work)
    value, notes = _probability(estimate.log_value), list(estimate.notes)
    row.update(horizon=problem.horizon, a_star=estimate.a_star, cv=estimate.cv, exact_cv=estimate.exact_cv)
    row.update(estimate=value, asymptotic=_probability(problem.log_asymptotic(level)))
    if estimate.log_value > -math.inf:
        row["log10_estimate"] = estimate.log_value / math.log(10)
    if value is None:
        width = "" if estimate.log_interval is None else estimate.log_interval[1] - estimate.log_value
        within = f", which is good to {width / math.log(10):.1g}" if isinstance(width, float) else ""
        notes.append(f"Below 1e-308: the value is given by log10_estimate{within}.")
    elif estimate.log_interval is not None:
        low, high = estimate.log_interval
        row.update(ci_low=_probability(min(low, 0.0)) or 0.0, ci_high=_probability(min(high, 0.0)))
        row["std_error"] = None if estimate.error is None else estimate.error * value
    if problem.horizon is None:
        try:
            reference = problem.reference(level)
        except Refusal as refusal:
            notes.append(f"There is no reference value: {refusal.problem}")
        else:
            row["reference"] = _probability(reference.log_value)
            row["z"] = _z(estimate, reference, work["replications"]) if work else None
    if abs(row["z"] or 0.0) > Z_LIMIT:
        notes.insert(0, f"DISAGREES with the solver by {abs(row['z']):.3g} standard errors: do not trust this row.")
    elif abs(row["z"] or 0.0) > Z95 and estimate.error is not None and estimate.exact_cv is None:
        notes.append("The interval misses the solver's value: by chance, as one in 20 does, or as it is too narrow.")
    return row | {"note": " ".join([*notes, problem.caveat]).strip() or None}
