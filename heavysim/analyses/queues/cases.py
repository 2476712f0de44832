"""`heavysim queue`: percentiles at each rate, number of servers, dispatch and timeout, with a verdict.

Its questions are the `Wait` and the `Response`. Its statistics are the quantile, the mean and the tail at a level,
and its rows are `QueueRow`s.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

from ...config.study import NO_LEVEL, Case, Config, Study
from ...config.targets import quantile_of
from ...errors import Refusal, option
from ...experiment.cases import rows_of_cases, with_notes
from ...experiment.results import Results
from ...experiment.rows import QueueRow, refused
from ...experiment.scheduler import Scheduler, Settings
from ...experiment.sensitivity import add_elasticities
from ...models.queue import Queue
from ...notes import WARNING, Note
from ...solvers.curve import Quantile
from ...values import as_typed
from . import drawing
from .answers import Answer, Answering
from .evidence import add_evidence
from .percentiles import MEASURES, blank_rows, filled_rows, places, precise_answers
from .replay import Replay
from .request import Request
from .verdicts import solution, solve, thin_evidence, verdict


class _Answered(NamedTuple):
    """A case with what a search has found for it, and its queue."""

    case: Case
    model: Queue


def find_queue(study: Study, request: Request, settings: Settings) -> Results[QueueRow]:
    """The rows of both measures at every target, in each case."""
    answered: list[_Answered] = []

    def answering_for(config: Config) -> Answering:
        return Answering(config, scheduler, request.method, from_a_log=request.log is not None)

    def rows_of(case: Case) -> list[QueueRow]:
        config = study.config(case, top=NO_LEVEL)
        model, answering = request.with_log(cast(Queue, config.model)), answering_for(config)
        search_notes: list[Note] = []
        try:
            if request.solve and request.objective:
                model, search_notes = solve(model, request, request.objective, answering)
                case = case.with_changes(**{request.solve: getattr(model, request.solve)})
            rows = _rows(model, request, answering, search_notes)
        except Refusal as refusal:
            if len(study) == 1 and not study.axes and not request.solve:
                raise _with_likely_slips(refusal, model, request) from None
            # Unlike a case that cannot be read, this one has a utilisation to show.
            rows = _refused_rows(model, request, refusal)
        answered.append(_Answered(case, model))
        if study.sensitivity:
            add_elasticities(rows, study, case, lambda moved: _solved_percentiles(request, answering_for(moved)))
        return with_notes(rows, config.notes)

    config = study.first_config(top=NO_LEVEL)
    curves = [drawing.objective_line(request.objective)] if request.objective else []
    with Scheduler(settings) as scheduler:
        rows = rows_of_cases(study, rows_of, lambda case: _unread_rows(case, request))
        if answered:
            config = study.config(answered[0].case, top=NO_LEVEL)
        if request.drawn and request.log and request.log.timing:
            curves.append(drawing.traffic_over_time(request.log.timing))
        if request.drawn and len(study) == 1 and rows[0].method and (request.log or request.solve):
            curves += drawing.nearby_points(answered[0].model, request, answering_for(config))
    results = replace(Results.without_levels(QueueRow, study, config), rows=rows, curves=curves)
    results.model = _facts(cast(Queue, config.model), request, {row.dispatch for row in rows})
    # The saved config says how the rows were found, too.
    if methods := dict.fromkeys(row.method for row in rows if row.method):
        results.config["estimators"] = [{"label": method, "method": method} for method in methods]
    return results


def _rows(model: Queue, request: Request, answering: Answering, search_notes: list[Note]) -> list[QueueRow]:
    """Those of one queue, with the evidence of the log and the verdict on the objective."""
    answers = precise_answers(model, request, answering)
    rows = filled_rows(model, request, answers, answering)
    replay = Replay.of(request, model)
    if request.log:
        add_evidence(rows, model, request, request.log, replay)
        _add_steady(rows, model, request, answering)
    for row in rows:
        row.note = [*search_notes, *request.notes, *row.note]
    _add_verdict(rows, answers, request, replay)
    return rows


def _solved_percentiles(request: Request, answering: Answering) -> Callable[[QueueRow], Quantile]:
    """The percentile of each row's measure and quantile under a moved model."""
    model = request.with_log(cast(Queue, answering.config.model))
    if not answering.solves(model):
        raise Refusal("no solver takes it.")
    answers = precise_answers(model, request, answering)
    targets = {quantile_of(target): target for target in request.targets}
    return lambda row: answers[targets[row.quantile]].quantile(row.measure, None, targets[row.quantile])


def _add_steady(rows: list[QueueRow], model: Queue, request: Request, answering: Answering) -> None:
    """Fill in the percentiles that steady arrivals at the same mean rate would give."""
    steady_rows = rows
    if model.traffic:
        steady, unjudged = replace(model, traffic=None), replace(request, objective=None)
        steady_rows = filled_rows(steady, unjudged, precise_answers(steady, unjudged, answering), answering)
    for row, steady_row in zip(rows, steady_rows, strict=True):
        row.steady = steady_row.value


def _add_verdict(rows: list[QueueRow], answers: dict[float, Answer], request: Request, replay: Replay | None) -> None:
    """It stands first on the row of the objective's own percentile: that of all requests, and of each kind it names."""
    if (objective := request.objective) is None:
        return
    answer = answers[objective.target]
    kinds: list[int | None] = []
    if request.solve:
        notes = solution(answer.model, request, objective, replay)
    else:
        note, kinds = verdict(answer, objective, replay)
        notes = [note]
    notes += thin_evidence(answer.model, request, objective)
    for row, (kind, measure, target) in zip(rows, places(answer.model, request.targets), strict=True):
        if (measure, target) == (objective.measure, objective.target) and kind in (None, *kinds):
            row.note = [*notes, *row.note]


def _log_warnings(request: Request) -> list[Note]:
    """A log that was misread, as in its unit, may be why a case has no answer."""
    return [note for note in request.log.notes if note.severity >= WARNING] if request.log else []


def _with_likely_slips(refusal: Refusal, model: Queue, request: Request) -> Refusal:
    words = [refusal.problem, *(note.labelled for note in _log_warnings(request))]
    if request.unit is None and request.rate_stated and 1 < model.utilisation < math.inf:
        words.append(f"If the rate is a second's, give the unit of the services, as in {option('unit', 'ms')}.")
    return Refusal(" ".join(words), refusal.key, refusal.where)


def _refused_rows(model: Queue, request: Request, refusal: Refusal) -> list[QueueRow]:
    """Rows that say why they have no answer. What was to be solved for is not known in them."""
    unknown: dict[str, Any] = {request.solve: None, "utilisation": None} if request.solve else {}
    if request.solve == "rate":
        unknown["scale"] = None
    notes = [*refused(refusal), *_log_warnings(request)]
    return [replace(row, note=notes + row.note, **unknown) for row in blank_rows(model, request)]


def _unread_rows(case: Case, request: Request) -> list[QueueRow]:
    """Those of a case whose config could not be read."""
    rate, timeout = case.changes.get("rate"), case.changes.get("timeout", math.inf)
    first = QueueRow(
        rate=None if rate is None else as_typed(rate / request.seconds),
        servers=case.changes.get("servers"),
        dispatch=case.changes.get("dispatch"),
        timeout=timeout if timeout < math.inf else None,
        unit=request.unit,
    )
    quantiles = [quantile_of(target) for target in request.targets]
    return [replace(first, measure=measure, quantile=quantile) for measure in MEASURES for quantile in quantiles]


def _facts(model: Queue, request: Request, dispatches: set[str | None]) -> dict[str, str]:
    """The model in words. The rate, the servers and the timeout stand with the rows.

    A log describes its service times itself.
    """
    facts = dict(request.log.facts) if request.log else {"service": model.service.summary}
    lines = "one line, " if dispatches <= {"shared", None} else ""
    if request.arrivals == "log":
        facts["arrivals"] = f"the log's own; {lines}first come first served"
    else:
        facts["arrivals"] = f"{model.arrival_words}; {lines}first come first served; steady state"
    facts["tail"] = model.served.tail_kind
    if request.unit:
        facts["units"] = f"times are in {request.unit}, and rates are per second"
    if request.objective and request.solve:
        found = "the highest rate that meets" if request.solve == "rate" else "the fewest servers that meet"
        facts["objective"] = f"{found} {request.objective.words}"
    return facts
