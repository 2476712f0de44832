"""Over a horizon a sampler can miss a whole way to ruin, and show no sign of it.

With Poisson arrivals the solver tells. With others, the sampler is tried on the model's Poisson twin.
"""

from dataclasses import replace
from typing import cast

from ..config.study import Entry
from ..errors import Refusal
from ..estimators.method import Sampler
from ..laws.scipy_law import ScipyLaw
from ..models.walk import WalkModel
from ..notes import ALARM, WARNING, Note
from ..questions.horizon import Horizon
from ..questions.question import Cache
from .jobs import LEAST_WITH_SAMPLE, stream
from .levels import z_score

_RUNS, _FAILURES, _Z = 8, 3, 2.5
"""The alarm takes three of eight runs that are 2.5 standard errors off. A sound sampler has one chance in 10,000."""
_CLEAN_RUNS = 5
"""If so many runs have all passed, the rest are spared."""
_STEPS = 3e7
"""The most that one trial run takes, past 10,000 replications."""


def _twin(question: Horizon) -> Horizon:
    gap = ScipyLaw("expon", {"scale": question.model.gap.mean})
    return replace(question, stated=replace(question.stated, gap=gap))


def audit(entry: Entry, level: float, replications: int) -> list[Note]:
    """An alarm, if runs of this length fail on the twin."""
    question, method = entry.task.question, entry.method
    if not (isinstance(question, Horizon) and method.audited):
        return []
    has_no_arrivals = isinstance(question.stated, WalkModel)
    if has_no_arrivals or question.model.memoryless:
        return []
    twin, cache = entry.task.cache.get(_twin, question), Cache([level], tolerance=1e-4)
    try:
        truth = twin.curve(cache).at(level)
        sampler = cast(Sampler, method.prepare(replace(entry.task, question=twin, cache=cache, levels=[level])))
    except Refusal:
        return [
            Note("unchecked", WARNING, "No exact answer is near enough to check this interval: it may be too narrow.")
        ]
    n, failures = int(min(replications, max(LEAST_WITH_SAMPLE, _STEPS / sampler.cost(level)))), 0
    for run in range(_RUNS):
        estimate = sampler.summarise(level, sampler.simulate(level, n, stream(0, "twin", None, run), lambda _: None))
        z = z_score(estimate, truth, n)
        failures += z is None or abs(z) > _Z
        if failures == _FAILURES:
            words = "With Poisson arrivals, where the truth is known, this method fails at this level"
            return [Note("twin", ALARM, f"{words}: the interval cannot be trusted. Try crude, with many replications.")]
        if run + 1 == _CLEAN_RUNS and not failures:
            break
    return []
