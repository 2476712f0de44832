"""`heavysim queue`: percentiles at each rate, number of servers and timeout, with an objective and a log's evidence.

Its questions are the `Wait` and the `Response`. Its statistics are the quantile, the mean and the tail at 0,
and its rows are `QueueRow`s.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

from ..config.study import NO_LEVEL, Case, Study
from ..config.targets import quantile_of
from ..errors import Refusal
from ..experiment.cases import rows_of_cases, with_notes
from ..experiment.results import Results
from ..experiment.rows import QueueRow, refused
from ..experiment.scheduler import Scheduler, Settings
from ..models.queue import Queue
from ..notes import Note
from ..numerics.estimate import LEAST_ERROR
from ..values import UNITS, as_typed
from .objective import Objective, Sizing
from .percentiles import MEASURES, Percentiles

if TYPE_CHECKING:
    from ..fitting.logs import Log

_LOG_TOLERANCE = 1e-4
"""A model that comes of a log is solved only to this, since the log's own error is far larger."""


@dataclass(frozen=True)
class Request:
    """What is asked of a queue."""

    targets: list[float]
    objective: Objective | None = None
    solve: str | None = None
    """`rate` or `servers`, to be found from the objective."""
    method: str | None = None
    unit: str | None = None
    """The unit of the service times, if it is known. Rates are then per second."""
    log: Log | None = None
    notes: tuple[Note, ...] = ()
    """What every answer should say of the request."""

    @property
    def seconds(self) -> float:
        """The length of the unit of the service times."""
        return UNITS[self.unit] if self.unit else 1.0


def find_queue(study: Study, request: Request, settings: Settings) -> Results[QueueRow]:
    """The rows of both measures at every target, in each case."""
    cases_run: list[Case] = []

    def rows_of(case: Case) -> list[QueueRow]:
        config = study.config(case, top=NO_LEVEL)
        model = cast(Queue, config.model)
        tolerance = _LOG_TOLERANCE if request.log else LEAST_ERROR
        percentiles = Percentiles(config, scheduler, request.seconds, request.method, tolerance)
        solution: dict[str, Any] = {}
        try:
            solution, search_notes = _solve(model, request, percentiles)
            model = model.changed(**solution)
            rows = _judged(percentiles.rows(model, request.targets), model, request, search_notes)
        except Refusal as refusal:
            is_only_case = len(study) == 1 and not study.sweep
            if is_only_case and not request.solve:
                raise
            # Unlike a case that cannot be read, this one has a utilisation to show.
            rows = _refused_rows(percentiles.blank_rows(model, request.targets), request, refusal)
        cases_run.append(case.with_changes(**solution))
        return with_notes(rows, config.notes)

    def blank_rows(case: Case) -> list[QueueRow]:
        rate, timeout = case.changes.get("rate"), case.changes.get("timeout", math.inf)
        first = QueueRow(servers=case.changes.get("servers"), timeout=timeout if timeout < math.inf else None)
        first.rate = None if rate is None else as_typed(rate / request.seconds)
        return [
            replace(first, measure=measure, quantile=quantile_of(target))
            for measure in MEASURES
            for target in request.targets
        ]

    config = study.first_config(top=NO_LEVEL)
    with Scheduler(settings) as scheduler:
        rows = rows_of_cases(study, rows_of, blank_rows)
    if cases_run:
        config = study.config(cases_run[0], top=NO_LEVEL)
    results = replace(Results.without_levels(QueueRow, study, config), rows=rows)
    results.model = _facts(cast(Queue, config.model), request)
    # The saved config says how the rows were found, too.
    if method := next((row.method for row in rows if row.method), None):
        results.config["estimators"] = [{"label": method, "method": method}]
    return results


def _solve(model: Queue, request: Request, percentiles: Percentiles) -> tuple[dict[str, Any], list[Note]]:
    """The change to the queue that was to be solved for, if any, and the notes of that search."""
    if request.objective is None or request.solve is None:
        return {}, []
    sizing = Sizing(request.objective, model, percentiles)
    value, notes = sizing.highest_rate() if request.solve == "rate" else sizing.fewest_servers()
    return {request.solve: value}, notes


def _judged(rows: list[QueueRow], model: Queue, request: Request, search_notes: list[Note]) -> list[QueueRow]:
    """The rows, with the evidence of the log and the verdict on the objective."""
    objective = request.objective
    if request.log:
        from .replay import add_evidence

        add_evidence(request.log, model, rows)
    for row in rows:
        row.note = [*search_notes, *request.notes, *row.note]
        if objective and objective.is_about(row):
            # What a search has found meets the objective, unless the log says otherwise.
            verdict = objective.doubt_from_bursts(row) if request.solve else objective.verdict(model, row)
            if verdict:
                row.note.insert(0, verdict)
    return rows


def _refused_rows(blank: list[QueueRow], request: Request, refusal: Refusal) -> list[QueueRow]:
    """Rows that say why they have no answer. What was to be solved for is not known in them."""
    unknown: dict[str, Any] = {request.solve: None, "utilisation": None} if request.solve else {}
    return [replace(row, note=refused(refusal) + row.note, **unknown) for row in blank]


def _facts(model: Queue, request: Request) -> dict[str, str]:
    """The model in words. The rate, the servers and the timeout stand with the rows.

    A log describes its service times itself.
    """
    facts = dict(request.log.facts) if request.log else {"service": model.service.summary}
    facts["arrivals"] = f"{model.arrival_words}; one line, first come first served; steady state"
    facts["tail"] = model.served.tail_kind
    if request.unit:
        facts["units"] = f"times are in {request.unit}, and rates a second's"
    if request.objective and request.solve:
        found = "the highest rate that meets" if request.solve == "rate" else "the fewest servers that meet"
        facts["objective"] = f"{found} {request.objective.words}"
    return facts
