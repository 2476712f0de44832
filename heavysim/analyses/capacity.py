"""The whole of `heavysim queue`: every combination and variant, an objective, and a log's own evidence."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ..config.questions import quantile_of
from ..config.study import Config, Study
from ..errors import Refusal
from ..experiment.results import Results
from ..experiment.rows import QueueRow, refused
from ..experiment.scheduler import Scheduler, Settings
from ..models.arrivals import Queue
from ..notes import REMARK, WARNING, Note
from ..numerics.estimate import LEAST_ERROR
from .curves import begin, over_sweep
from .objective import Objective
from .queue import MEASURES, Queues, Variant

if TYPE_CHECKING:
    from .logs import Log


class Request(NamedTuple):
    """What is asked of a queue."""

    targets: list[float]
    variants: list[Variant]
    objective: Objective | None
    solve: str | None
    seconds: float | None
    """In the unit of the service times, if that is known."""
    method: str | None
    unit: str | None = None
    log: Log | None = None
    notes: tuple[Note, ...] = ()


def _cell(queues: Queues, model: Queue, request: Request, alone: bool) -> tuple[Queue, list[QueueRow]]:
    objective = request.objective
    notes: list[Note] = []
    try:
        if objective and request.solve:
            objective.require_possible(model)
            model, notes = (objective.highest_rate if request.solve == "rate" else objective.fewest_servers)(
                queues, model
            )
        rows = queues.rows(model, request.targets)
    except Refusal as refusal:
        if alone and not request.solve:
            raise
        rows = queues.blank(model, request.targets, refused(refusal))
        unknown: dict[str, Any] = dict.fromkeys([request.solve, "utilisation"]) if request.solve else {}
        return model, [replace(row, **unknown) for row in rows]
    if request.log:
        request.log.annotate(model, rows)
    for row in rows:
        row.note[:0] = [*notes, *request.notes]
        if objective and (row.measure, row.quantile) == (objective.measure, quantile_of(objective.target)):
            verdict = _verdict(objective, model, row)
            row.note[:0] = [verdict] if not request.solve or verdict.code == "objective-replayed" else []
    return model, rows


def _verdict(objective: Objective, model: Queue, row: QueueRow) -> Note:
    try:
        objective.require_possible(model)
    except Refusal as refusal:
        return Note("objective", WARNING, f"Not met: {refusal.problem}")
    if any(note.code == "bursty" for note in row.note) and (row.replayed is None or row.replayed > objective.bound):
        if row.replayed:
            words = f"The objective {objective.words} is not met by the replayed log, which gives {row.replayed:.3g}."
            return Note("objective-replayed", WARNING, words)
        if row.value is not None and row.value <= 1.1 * objective.bound:
            words = f"The model understates, so the objective {objective.words} may not hold in the log's bursts."
            return Note("objective-replayed", WARNING, words)
    if row.ci_low is None or row.ci_high is None or row.ci_low <= objective.bound < row.ci_high:
        return Note("objective", WARNING, f"The objective {objective.words} is too close to call.")
    met = row.ci_high <= objective.bound
    return Note("objective", REMARK, f"The objective {objective.words} is {'met' if met else 'not met'}.")


def find_queue(study: Study, request: Request, settings: Settings) -> Results[QueueRow]:
    """The rows of every variant in every combination. Of several, one that is overloaded gets rows with a note."""
    results = begin(QueueRow, study)
    shown: list[Queue] = []
    fixed, alone = "replications" in study.document.tree, len(request.variants) == 1 and not study.sweep

    tolerance = 1e-4 if request.log else LEAST_ERROR  # a log's own error is far larger

    def rows_of(config: Config) -> list[QueueRow]:
        queues, rows = Queues(config, scheduler, request.seconds or 1.0, request.method, fixed, tolerance), []
        for variant in request.variants:
            model, found = _cell(queues, queues.model(variant), request, alone)
            shown.append(model)
            rows += found
        return rows

    def blank() -> list[QueueRow]:
        return [
            QueueRow(measure=measure, quantile=quantile_of(target))
            for measure in MEASURES
            for target in request.targets
        ]

    with Scheduler(settings) as scheduler:
        over_sweep(study, results, rows_of, blank)
    facts = shown[0].facts() if shown else results.model
    results.model = {key: facts[key] for key in ("service", "arrivals", "tail") if key in facts}
    results.model["arrivals"] = (
        facts["arrivals"].partition(", at the rate")[0] + "; one line, first come first served; steady state"
    )
    if request.log:
        results.model = request.log.facts | {
            key: words for key, words in results.model.items() if key not in request.log.facts
        }
    if request.unit:
        results.model["units"] = f"times are in {request.unit}, and rates a second's"
    if request.objective and request.solve:
        found = "the highest rate that meets" if request.solve == "rate" else "the fewest servers that meet"
        results.model["objective"] = f"{found} {request.objective.words}"
    return results
