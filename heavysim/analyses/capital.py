"""The level at which the probability equals a target."""

import math
from collections.abc import Sequence

from ..config.study import Config, Study
from ..errors import Refusal
from ..experiment.audit import audit
from ..experiment.levels import disagreement, reference_of, z_score
from ..experiment.results import Results
from ..experiment.rows import CapitalRow, refused
from ..experiment.scheduler import Scheduler, Settings
from ..notes import REMARK, WARNING, Note
from ..numerics.estimate import LEAST_ERROR, Estimate
from ..questions.question import Cache
from ..solvers.inverse import MAX_LEVEL, level_for
from .curves import Simulated, begin, curve_of, over_sweep
from .fit_interval import TOLERANCE, Uncertain

UNDETERMINED = "The data cannot exclude expected claims above the premium, so they set no upper bound on this level."


def capital_rows(
    config: Config, targets: Sequence[float], scheduler: Scheduler, tolerance: float = LEAST_ERROR
) -> list[CapitalRow]:
    """One row for each target. Of several, one that is out of reach gets a note."""
    question, size = config.question, config.question.model.claim.size
    guesses = {target: min(question.guess(target), MAX_LEVEL * size) for target in targets}
    top = max([guess for guess in guesses.values() if guess < MAX_LEVEL * size] or [size])
    curve, method = curve_of(config, Cache([top], tolerance, min(targets)), scheduler)
    rows = []
    for target in targets:
        row = CapitalRow(target=target, horizon=question.horizon, measure=question.measure, method=method)
        row.premium = question.premium
        rows.append(row)
        try:
            found = level_for(curve, target, guesses[target], size, question.lowest)
        except Refusal as refusal:
            if len(targets) == 1:
                raise
            row.note = refused(refusal)
            continue
        row.capital, row.ci_low, row.ci_high = found.level, found.low, found.high
        if found.level == question.lowest:
            words = f"The probability is below the target already at level {found.level:g}."
            row.note.append(Note("met", REMARK, words))
        if isinstance(curve, Simulated) and curve.job:
            row.note += audit(curve.entry, found.level, curve.job.count) + _against_solver(
                config, found.level, found.estimate
            )
        row.note += [*(note for note in found.estimate.notes if note.code != "wide-bound"), *question.model.notes]
    return rows


def _against_solver(config: Config, level: float, estimate: Estimate) -> list[Note]:
    reference = reference_of(config.entries[0], level, [])
    z = z_score(estimate, reference, 1) if reference and estimate.error else None
    return disagreement(z)


def find_capital(
    study: Study, targets: Sequence[float], settings: Settings, fit_interval: bool = False
) -> Results[CapitalRow]:
    """One row for each target and each combination of the sweep."""

    def rows_of(config: Config) -> list[CapitalRow]:
        rows = capital_rows(config, targets, scheduler)
        for row in rows if fit_interval else ():
            row.fit_low, row.fit_high = capital_interval(config, row.target, scheduler)
            row.note += [Note("undetermined", WARNING, UNDETERMINED)] * (row.fit_high == math.inf)
        return rows

    with Scheduler(settings) as scheduler:
        return over_sweep(
            study, begin(CapitalRow, study), rows_of, lambda: [CapitalRow(target=target) for target in targets]
        )


def rough_capital(config: Config, target: float, scheduler: Scheduler) -> float:
    """To a few digits. Raises Refusal where there is none."""
    return capital_rows(config, [target], scheduler, TOLERANCE)[0].capital or 0.0


def capital_interval(config: Config, target: float, scheduler: Scheduler) -> tuple[float, float]:
    """The 95% interval of a fitted config's capital."""
    kept, horizon = config.question.premium, config.question.horizon

    def answer(other: Config) -> float:
        repriced = (other.question.premium or 0.0) - kept if kept is not None and horizon else 0.0
        return rough_capital(other, target, scheduler) + repriced * (horizon or 0.0)

    return Uncertain(config).interval(answer)
