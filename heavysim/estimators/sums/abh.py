"""One fixed, very heavy law for every height, after Asmussen, Binswanger and Højgaard (2000).

Above the delay d the proposal's tail is log(d + e) / log(y + e), in units of the mean claim.
That form, the delay and stopping at the first passage are our reconstruction.
"""

import math

from ...laws.ladder_heights import LadderHeight
from ...numerics import Floats, Ints
from ...numerics.compiled import Words, kernel, lookup, uniform
from ...questions.maximum import Maximum
from ..draws import log_table
from ..method import Method, Task
from ..requirements import check_ladder
from .terms import Delay, Ladder, LadderSampler, count, record, short_height

# A height past exp(600) would overflow. It counts as 0, which loses G(exp(600)).
_MAX_LOG = 600.0


@kernel
def _run(
    ladder: Ladder, b: float, log_scale: float, delay: Delay, log_density: Floats, unit: float,
    rng: Words, out: Floats, done: Ints, budget: int,
) -> int:  # fmt: skip
    start = math.log(delay.point / unit + math.e)
    while done[0] < len(out) and budget > 0:
        n = count(ladder, rng)
        log_weight, total, steps = ladder.log_rho, 0.0, 0
        while steps < n and total <= b:
            steps += 1
            if uniform(rng) > delay.q:
                total += short_height(ladder, delay, rng)
                log_weight += math.log1p(delay.w)
                continue
            log_y = start / uniform(rng)
            if log_y > _MAX_LOG:
                break
            y = unit * (math.exp(log_y) - math.e)
            total += y
            log_weight += lookup(log_density, y) + log_y + math.log(unit * log_y**2 / (delay.q * start))
        budget -= record(out, done, math.exp(log_weight - log_scale) if total > b else 0.0, steps)
    return int(done[0])


def _prepare(task: Task[Maximum]) -> LadderSampler:
    """Tabulate the ladder heights and their density."""
    law, unit = LadderHeight(task.question.model.claim), task.question.model.claim.mean
    log_density = log_table(law.logpdf, law.size, unit * math.exp(_MAX_LOG), law.kinks, floor=-2e5)
    delay = Delay.of(task.question.model)
    return LadderSampler(task, _run, lambda *_: (delay, log_density, unit))


METHODS = [Method("abh", Maximum, _prepare, check_ladder)]
