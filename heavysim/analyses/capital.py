"""`heavysim capital`: the level at which the probability equals a target.

Its question is the config's own, its statistic is the quantile, and its rows are `CapitalRow`s.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..config.study import NO_LEVEL, Case, Config, Entry, Study
from ..errors import Refusal
from ..experiment.audit import audit
from ..experiment.cases import rows_of_cases, with_notes
from ..experiment.curves import Simulated, curve_of
from ..experiment.levels import disagreement, reference_of, z_score
from ..experiment.results import Results
from ..experiment.rows import CapitalRow, refused
from ..experiment.scheduler import Scheduler, Settings
from ..notes import REMARK, WARNING, Note
from ..numerics.estimate import LEAST_ERROR
from ..questions.maximum import Endless
from ..questions.question import Cache
from ..solvers.curve import MAX_LEVEL, Quantile
from .fit_interval import TOLERANCE, Uncertain

_UNDETERMINED = Note(
    "undetermined",
    WARNING,
    "The data cannot exclude expected claims above the premium, so they set no upper bound on this level.",
)


def find_capital(
    study: Study, targets: Sequence[float], settings: Settings, fit_interval: bool = False
) -> Results[CapitalRow]:
    """One row for each target in each case."""

    def rows_of(case: Case) -> list[CapitalRow]:
        config = study.config(case, top=NO_LEVEL)
        rows = _capital_rows(config, targets, scheduler)
        if fit_interval:
            for row in rows:
                row.fit_low, row.fit_high = capital_interval(config, row.target, scheduler)
                if row.fit_high == math.inf:
                    row.note.append(_UNDETERMINED)
        return with_notes(rows, config.notes)

    def blank_rows(_: Case) -> list[CapitalRow]:
        return [CapitalRow(target=target) for target in targets]

    results = Results.without_levels(CapitalRow, study, study.first_config(top=NO_LEVEL))
    with Scheduler(settings) as scheduler:
        results.rows = rows_of_cases(study, rows_of, blank_rows)
    return results


def entry_for_search(config: Config, cache: Cache) -> tuple[Entry, list[Note]]:
    """The one method that a search uses, and a note if the config names others.

    That is the config's first. P(M > b) is always solved, since its samplers draw anew at each level.
    """
    if isinstance(config.question, Endless):
        entry = config.entry_for(config.question, cache, "solver")
        unused = [other.label for other in config.entries if not other.solved]
        why = "Without a horizon a search always uses the solver"
    else:
        entry, *others = config.entries
        entry = replace(entry, task=replace(entry.task, cache=cache))
        unused = [other.label for other in others]
        why = f"A search uses only the first estimator, {entry.label}"
    return entry, [Note("unused-estimators", REMARK, f"{why}, not {', '.join(unused)}.")] if unused else []


def _capital_rows(
    config: Config, targets: Sequence[float], scheduler: Scheduler, tolerance: float = LEAST_ERROR
) -> list[CapitalRow]:
    """One row for each target. Of several, one that is out of reach gets a note."""
    question, highest = config.question, MAX_LEVEL * config.question.size
    guesses = {target: min(question.guess(target), highest) for target in targets}
    top = max((guess for guess in guesses.values() if guess < highest), default=question.size)
    entry, method_notes = entry_for_search(config, Cache([top], tolerance, targets))
    curve = curve_of(entry, config.seed, scheduler)

    def row_at(target: float) -> CapitalRow:
        row = CapitalRow(target=target, horizon=question.horizon, measure=question.measure, premium=question.premium)
        row.method = entry.method.name
        try:
            found = curve.quantile(target, guesses[target], question.size, question.lowest)
        except Refusal as refusal:
            if len(targets) == 1:
                raise
            return replace(row, note=refused(refusal))
        row.capital, row.ci_low, row.ci_high = found.level, found.low, found.high
        if found.level == question.lowest:
            words = f"The probability is below the target already at level {found.level:g}."
            row.note.append(Note("met", REMARK, words))
        if isinstance(curve, Simulated) and curve.job:
            row.note += audit(entry, found.level, curve.job.count) + _against_solver(config, found)
        row.note += [*found.notes, *question.notes, *method_notes]
        return row

    return [row_at(target) for target in targets]


def _against_solver(config: Config, found: Quantile) -> list[Note]:
    """An alarm, if the solver puts another probability at a simulated capital."""
    reference = reference_of(config.entries[0], found.level, [])
    if reference is None or not found.estimate.error:
        return []
    return disagreement(z_score(found.estimate, reference, 1))


def rough_capital(config: Config, target: float, scheduler: Scheduler) -> float:
    """The capital to a few digits. Raises Refusal where there is none."""
    (row,) = _capital_rows(config, [target], scheduler, TOLERANCE)
    return row.capital or 0.0


def capital_interval(config: Config, target: float, scheduler: Scheduler) -> tuple[float, float]:
    """The 95% interval of a fitted config's capital, at the premium that it keeps now."""
    kept, horizon = config.question.premium, config.question.horizon

    def capital_of(moved: Config) -> float:
        capital = rough_capital(moved, target, scheduler)
        if kept is None or not horizon:
            return capital
        # A period's layers are priced anew under the moved law. Undo what that does to the premium.
        return capital + ((moved.question.premium or 0.0) - kept) * horizon

    return Uncertain(config).interval(capital_of)
