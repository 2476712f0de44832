"""Whether a queue meets an objective, and the search for one that does. Both go by the model and by the replay."""

import math
from functools import cache

from ...errors import InputError, Refusal, option
from ...models.queue import Queue
from ...notes import REMARK, WARNING, Note
from ...solvers.curve import DEEPEST_MISS, MAX_LEVEL
from ...values import in_full
from .answers import Answer, Answering
from .objective import Miss, Objective
from .percentiles import DEFAULT_PRECISION
from .replay import Replay
from .request import Request, is_too_rare
from .sizing import Trial, at_load, fewest_servers, reporting, simulated_rate, solved_rate

_SHARE_FOR_A_TRIAL = 0.5
"""Of the budget. A search has a few trials that are close enough to use all of theirs."""
_SURELY_MISSED = Miss(-DEEPEST_MISS, -DEEPEST_MISS, -DEEPEST_MISS)
_MOST_KINDS_NAMED = 5
"""So that a verdict stays a sentence."""


def solve(model: Queue, request: Request, objective: Objective, answering: Answering) -> tuple[Queue, list[Note]]:
    """The queue at the rate, or with the servers, that were to be found; and the notes of that search."""
    if not model.served.finite_mean:
        model.require_stable()
    if why := objective.why_impossible(model):
        raise Refusal(f"the objective {objective.words} cannot hold: {why}")
    precision, level = answering.config.effort.precision or DEFAULT_PRECISION, objective.level_for(model)

    @cache
    def miss_at(servers: int, rate: float) -> Miss:
        tried = model.changed(servers=servers, rate=rate)
        if not tried.stable:
            return _SURELY_MISSED
        answers = answering.answers(
            tried,
            [objective.target],
            lambda answer, _: objective.miss(answer).doubt(precision),
            _SHARE_FOR_A_TRIAL,
            level,
        )
        miss = objective.miss(answers[objective.target])
        if miss.value > 0 and level < objective.bound:  # to miss a lower bound tells nothing
            raise InputError(f"its bound is more than {MAX_LEVEL:g} times a typical service. Lower it.", option("slo"))
        return miss

    def by_the_model(tried: Queue) -> Miss:
        return miss_at(tried.servers, tried.rate)

    def by_both(tried: Queue) -> Miss:
        replay = Replay.of(request, tried)
        return _SURELY_MISSED if replay and replay.breaches(objective) else by_the_model(tried)

    def search(trial: Trial, exact: bool) -> tuple[Queue, list[Note]]:
        trial = reporting(trial, request.seconds)
        if request.solve == "servers":
            servers, notes = fewest_servers(model, trial)
            return model.changed(servers=servers), notes
        rate, notes = (solved_rate if exact else simulated_rate)(model, trial)
        return model.changed(rate=rate), notes

    found, notes = search(by_the_model, exact=answering.solves(at_load(model, 0.5)))
    if not _replay_overrules(Replay.of(request, found), found, objective):
        return found, notes
    by_model = f"{found.servers:,}" if request.solve == "servers" else in_full(found.rate / request.seconds, 4)
    words = f"The replayed log decides this. The model alone, which draws the durations afresh, gives {by_model}."
    try:
        found, notes = search(by_both, exact=False)
    except Refusal as refusal:
        raise Refusal(f"with the log's own durations replayed, {refusal.problem}") from None
    return found, [Note("by-replay", REMARK, words), *notes]


def _replay_overrules(replay: Replay | None, model: Queue, objective: Objective) -> bool:
    """Whether a search must go on for the replay's sake.

    At the rate that is found for a steady log, half of all replays would miss the objective by chance. So there the
    replay counts only if it differs from the model by more than chance allows.
    """
    if replay is None or not replay.is_of_the_model or not (breaches := replay.breaches(objective)):
        return False
    asked = [(kind, objective.measure, objective.target) for kind in breaches]
    return bool(model.traffic) or replay.against_chance(asked) > 0


def solution(model: Queue, request: Request, objective: Objective, replay: Replay | None) -> list[Note]:
    """What a search has found, in words. The answer itself says so if the replayed log breaks it."""
    if request.solve == "servers":
        found = f"The fewest servers that meet the objective {objective.words}: {model.servers:,}."
    else:
        rate = in_full(model.rate / request.seconds, 4, "a second" if request.unit else None)
        scale = request.scale_of(model.rate)
        of_the_log = f" on average, {scale:.3g} times the log's" if scale else ""
        found = f"The highest rate that meets the objective {objective.words}: {rate}{of_the_log}."
    notes = [Note("objective", REMARK, found)]
    if replay and (breaches := replay.breaches(objective)):
        gives = _replay_gives(breaches, model, objective)
        if replay.is_of_the_model:
            notes.append(Note("objective-replayed", REMARK, f"The replayed log {gives}, which chance allows."))
        else:
            words = f"The objective {objective.words} is not met by the replayed log, which {gives}."
            answer = Note("objective", REMARK, f"{found} That holds for steady arrivals, and not for the log's own.")
            notes = [answer, Note("objective-replayed", WARNING, words)]
    return notes


def verdict(answer: Answer, objective: Objective, replay: Replay | None) -> tuple[Note, list[int | None]]:
    """Whether the objective is met, and the kinds that the note is about."""
    model, subject = answer.model, f"The objective {objective.words}"
    misses = {kind: objective.miss_of(answer, kind) for kind in model.all_and_each}
    missed = [kind for kind, miss in misses.items() if miss.low > 0]
    if why := objective.why_impossible(model):
        return Note("objective-missed", REMARK, f"{subject} is not met: {why}"), missed
    if missed:
        words = f"{subject} is not met{_by_kinds(model, missed)}."
        return Note("objective-missed", REMARK, words + _timeouts_count(model, objective)), missed

    if replay and (breaches := replay.breaches(objective)):
        gives = _replay_gives(breaches, model, objective)
        if replay.is_of_the_model and not _replay_overrules(replay, model, objective):
            words = f"{subject} is too close to call: the replayed log {gives}, which chance allows."
            return Note("objective", WARNING, words), list(breaches)
        words = f"{subject} is not met by the replayed log, which {gives}."
        return Note("objective-missed", REMARK, words), list(breaches)

    if close := [kind for kind, miss in misses.items() if miss.is_close]:
        cure = "" if answer.solved else f" A lower {option('precision')}, such as 0.01, may settle it."
        words = f"{subject} is too close to call{_by_kinds(model, close, 'for')}.{cure}"
        return Note("objective", WARNING, words), close
    by_each = " by each kind" if model.kinds else ""
    return Note("objective", REMARK, f"{subject} is met{by_each}.{_timeouts_count(model, objective)}"), list(misses)


def thin_evidence(model: Queue, request: Request, objective: Objective) -> list[Note]:
    """A warning, if a log is too short to show the objective's percentile. No interval covers that error."""
    services = request.log.services if request.log else {}
    thin = [kind for kind, service in services.items() if is_too_rare(service.requests, objective.target)]
    if not thin:
        return []
    whose = "" if None in thin else _by_kinds(model, thin, "of")
    words = f"The log has too few requests{whose} to show the percentile of {objective.words}, so this is rough."
    return [Note("thin-log", WARNING, f"{words} Use a longer log or stretch.")]


def _by_kinds(model: Queue, kinds: list[int | None], word: str = "by") -> str:
    """Such as " by /report, /search". Empty if only all requests together are meant."""
    names = [model.kinds[kind].name for kind in kinds if kind is not None]
    if len(names) > _MOST_KINDS_NAMED:
        names[_MOST_KINDS_NAMED:] = [f"and {len(names) - _MOST_KINDS_NAMED} more"]
    return f" {word} {', '.join(names)}" if names else ""


def _timeouts_count(model: Queue, objective: Objective) -> str:
    cut = objective.late_by_timeout(model)
    return f" The {100 * cut:.3g}% that the timeout cuts off count as late." if cut else ""


def _replay_gives(breaches: dict[int | None, float], model: Queue, objective: Objective) -> str:
    """The worst breach, such as "gives 1,900 ms for /report"."""
    kind = max(breaches, key=lambda kind: breaches[kind])
    whose = _by_kinds(model, [kind], "for")
    if breaches[kind] == math.inf:
        return f"has too many timeouts{whose}"
    return f"gives {in_full(breaches[kind], 4, objective.unit)}{whose}"
