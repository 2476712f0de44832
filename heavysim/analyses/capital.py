"""`heavysim capital`: the level at which the probability equals a target.

Its question is the config's own, its statistic is the quantile, and its rows are `CapitalRow`s.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..config.study import NO_LEVEL, Case, Config, Entry, Study
from ..errors import InputError, Refusal
from ..experiment.audit import audit
from ..experiment.cases import rows_of_cases, with_notes
from ..experiment.curves import Simulated, curve_of
from ..experiment.levels import disagreement, reference_of, z_score
from ..experiment.results import Results
from ..experiment.rows import CapitalRow, refused
from ..experiment.scheduler import Scheduler, Settings
from ..experiment.sensitivity import add_elasticities
from ..notes import REMARK, WARNING, Note
from ..numerics.estimate import LEAST_ERROR
from ..questions.maximum import Endless
from ..questions.question import Cache
from ..solvers.curve import MAX_LEVEL, Curve, Quantile
from .fit_interval import TOLERANCE, Uncertain
from .relief import Hits, compare, margin_of

_UNDETERMINED = Note(
    "undetermined",
    WARNING,
    "The data cannot exclude expected claims above the premium, so they set no upper bound on this level.",
)
_MOST_PAIRED = 1_000_000
"""So many periods tell well enough how closely two simulations go together."""
_ROOM_TO_MOVE = 2
"""A moved model is solved up to this many times the capital, so that the search's first stride stays within that."""


class _Found(NamedTuple):
    """A row; and for a simulated period, which periods passed its capital, if that was asked for."""

    row: CapitalRow
    hits: Hits | None = None


def find_capital(
    study: Study, targets: Sequence[float], settings: Settings, fit_interval: bool = False
) -> Results[CapitalRow]:
    """One row for each target in each case."""

    first_scenario = next(iter(study.scenarios), None)
    bases: dict[tuple[float, str], _Found] = {}
    """The first scenario's, by their target and their place in the sweep."""

    def rows_of(case: Case) -> list[CapitalRow]:
        config = study.config(case, top=NO_LEVEL)
        found = _capitals(config, targets, scheduler, with_hits=bool(study.scenarios))
        margin = margin_of(config, scheduler) if study.scenarios else None
        for row, hits in found:
            if fit_interval:
                row.fit_low, row.fit_high = capital_interval(config, row.target, scheduler)
                if row.fit_high == math.inf:
                    row.note.append(_UNDETERMINED)
            if margin:
                row.margin, place = margin.value, (row.target, repr(case.setting))
                row.note += margin.notes
                if case.scenario == first_scenario:
                    bases[place] = _Found(row, hits)
                compare(row, hits, *bases.get(place, _Found(CapitalRow(), None)))
        rows = [row for row, _ in found]
        if study.sensitivity:
            add_elasticities(rows, study, case, partial(_solved_capitals, rows))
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
    if (first := config.entries[0]).method.event:
        words = "it estimates an event of its own, for which no level is searched. Ask `run` for it at some levels."
        raise InputError(words, f"estimators.{first.label}")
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


def _capitals(
    config: Config,
    targets: Sequence[float],
    scheduler: Scheduler,
    tolerance: float = LEAST_ERROR,
    with_hits: bool = False,
) -> list[_Found]:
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

    rows = map(row_at, targets)
    return [_Found(row, _hits_at(row.capital, curve) if with_hits else None) for row in rows]


def _solved_capitals(rows: Sequence[CapitalRow], moved: Config) -> Callable[[CapitalRow], Quantile]:
    """The capital for each row's target under a model that has moved a little, sought from the row's own."""
    question = moved.question
    top = _ROOM_TO_MOVE * max(question.size, *(row.capital or 0.0 for row in rows))
    curve = question.curve(Cache([top], targets=[row.target for row in rows]))
    lowest = question.lowest
    return lambda row: curve.quantile(row.target, (row.capital or 0.0) - lowest, question.size, lowest)


def _hits_at(level: float | None, curve: Curve) -> Hits | None:
    """Only a period's simulation keeps in step with another's. Paths that end at ruin soon draw different numbers."""
    if level is None or not isinstance(curve, Simulated) or curve.job is None:
        return None
    from ..estimators.sums.crude import Periods  # only now, so that a solved answer loads no compiled code

    job = curve.job
    if not isinstance(job.sampler, Periods):
        return None
    chunks = job.chunks_within(min(job.count, _MOST_PAIRED))
    return Hits(job.count, np.concatenate([job.sampler.hits(level, n, seed, lambda _: None)[0] for n, seed in chunks]))


def _against_solver(config: Config, found: Quantile) -> list[Note]:
    """An alarm, if the solver puts another probability at a simulated capital."""
    reference = reference_of(config.entries[0], found.level, [])
    if reference is None or not found.estimate.error:
        return []
    return disagreement(z_score(found.estimate, reference, 1))


def rough_capital(config: Config, target: float, scheduler: Scheduler) -> float:
    """The capital to a few digits. Raises Refusal where there is none."""
    (found,) = _capitals(config, [target], scheduler, TOLERANCE)
    return found.row.capital or 0.0


def capital_interval(config: Config, target: float, scheduler: Scheduler) -> tuple[float, float]:
    """The 95% interval of a fitted config's capital, at the premium that it keeps now."""
    return Uncertain(config).interval(lambda moved: rough_capital(moved, target, scheduler))
