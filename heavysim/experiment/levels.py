"""From an estimate to its row, beside the solver's value."""

import math
from typing import Any, cast

from ..config.study import Entry
from ..errors import Refusal
from ..notes import ALARM, REMARK, Note
from ..numerics.estimate import Z95, Estimate, SignedEstimate
from ..numerics.tally import Tally
from .rows import LevelRow

Z_LIMIT = 4.0
"""A sound estimator strays so many standard errors from the truth once in 16,000 rows."""
_LEAST_LOG, _GREATEST_LOG = math.log(2.3e-308), 700.0
"""Between these a float holds a number with all its digits."""
LARGEST_LOG_RATIO = 300.0
"""The ratio of an estimate to the truth is kept within this, so that its square is a float too."""


def _probability(log_value: float | None) -> float | None:
    """None where a float cannot hold it."""
    if log_value is None or not (log_value == -math.inf or log_value >= _LEAST_LOG):
        return None
    return math.exp(min(log_value, _GREATEST_LOG))


def z_score(estimate: Estimate, reference: Estimate, replications: int) -> float | None:
    """A row without an interval is still compared, by its sample's error."""
    error = estimate.error or (estimate.cv or 0.0) / math.sqrt(replications)
    if not error or math.isnan(reference.log_value):
        return None
    ratio = math.exp(max(min(estimate.log_value - reference.log_value, LARGEST_LOG_RATIO), -LARGEST_LOG_RATIO))
    return (ratio - 1) / math.hypot(error * ratio, reference.bound)


def disagreement(z: float | None, truth: str = "the solver") -> list[Note]:
    """An alarm, if an estimate is too far from the truth."""
    words = f"DISAGREES with {truth} by {abs(z or 0.0):.3g} standard errors: do not trust this row."
    return [Note("disagrees", ALARM, words)] if abs(z or 0.0) > Z_LIMIT else []


def reference_of(entry: Entry, level: Any, notes: list[Note]) -> Estimate | None:
    """The solver's answer, if one takes the question. If it fails, `notes` says so."""
    if entry.method.event:
        return None
    try:
        entry.task.question.require_solver()
    except Refusal:
        return None
    try:
        return cast(Estimate, entry.task.question.curve(entry.task.cache).at(level))
    except Refusal as refusal:
        notes.append(Note("no-reference", REMARK, f"There is no reference value: {refusal.problem}"))
        return None


def empty_row(entry: Entry, level: Any, notes: list[Note]) -> LevelRow:
    """A row that holds no answer yet."""
    return LevelRow(estimator=entry.label, method=entry.method.name, level=level, event=entry.method.event, note=notes)


def level_row(entry: Entry, level: Any, estimate: Estimate, work: tuple[Tally, float] | None = None) -> LevelRow:
    """The row of an estimate. `work` is its tally and seconds, if it was simulated."""
    question, row = entry.task.question, empty_row(entry, level, list(estimate.notes))
    row.horizon, row.a_star, row.cv, row.exact_cv = question.horizon, estimate.a_star, estimate.cv, estimate.exact_cv
    row.premium = question.premium
    if work is not None:
        row.replications, row.steps, row.seconds = work[0].count, work[0].steps, work[1]
        if (cv := estimate.cv if estimate.exact_cv is None else estimate.exact_cv) is not None:
            row.work = cv**2 * work[1] / work[0].count
    if isinstance(estimate, SignedEstimate):
        _fill_signed(row, estimate)
    else:
        _fill_probability(row, entry, estimate)
    truth = "its own reference" if row.event else "the solver"
    row.note[:0] = disagreement(row.z, truth)
    if Z95 < abs(row.z or 0.0) <= Z_LIMIT and estimate.error is not None and estimate.exact_cv is None:
        missed = truth if row.event else "the solver's value"
        words = f"The interval misses {missed}: by chance, as one in 20 does, or as it is too narrow."
        row.note.append(Note("misses", REMARK, words))
    row.note += question.notes
    return row


def _fill_probability(row: LevelRow, entry: Entry, estimate: Estimate) -> None:
    """The answer to the config's question, beside the approximation v and the solver's value."""
    row.estimate = _probability(estimate.log_value)
    row.asymptotic = _probability(entry.task.question.log_asymptotic(row.level, entry.task.cache))
    if estimate.log_value > -math.inf:
        row.log10_estimate = estimate.log_value / math.log(10)
    if row.estimate is None and row.log10_estimate:
        within = f", which is good to {estimate.bound / math.log(10):.1g}" if estimate.log_interval else ""
        row.note.append(Note("underflow", REMARK, f"Below 1e-308: the value is given by log10_estimate{within}."))
    elif row.estimate is not None and estimate.log_interval is not None:
        low, high = estimate.log_interval
        row.ci_low, row.ci_high = _probability(min(low, 0.0)) or 0.0, _probability(min(high, 0.0))
        row.std_error = None if estimate.error is None else estimate.error * row.estimate
    reference = reference_of(entry, row.level, row.note)
    row.reference = _probability(reference.log_value) if reference else None
    if row.replications:
        if estimate.cv is not None and row.estimate is not None:
            row.sample_std_error = estimate.cv * row.estimate / math.sqrt(row.replications)
        row.z = z_score(estimate, reference, row.replications) if reference else None


def _fill_signed(row: LevelRow, estimate: SignedEstimate) -> None:
    """The quantity of an estimator's own event, beside its own reference. Its interval is not kept within 0 and 1."""
    row.estimate, row.reference = estimate.value, estimate.reference
    row.std_error, row.sample_std_error = estimate.std_error, estimate.sample_std_error
    row.log10_estimate = math.log10(estimate.value) if estimate.value > 0 else None
    if row.std_error is not None:
        row.ci_low, row.ci_high = estimate.value - Z95 * row.std_error, estimate.value + Z95 * row.std_error
    if row.reference is not None and (error := row.std_error or row.sample_std_error):
        row.z = (estimate.value - row.reference) / error
