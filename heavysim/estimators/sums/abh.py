"""One fixed, very heavy law for every height, after Asmussen, Binswanger and Højgaard (2000).

Above the delay d the proposal's tail is log(d + e) / log(y + e), in units of the mean claim.
That form, the delay and stopping at the first passage are our reconstruction.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ...laws.ladder_heights import LadderHeight
from ...numerics import Floats, Ints
from ...numerics.compiled import Words, kernel, lookup, uniform
from ...questions.maximum import WalkProblem
from ..draws import log_table
from ..protocol import Options
from .terms import Delay, Ladder, LadderSampler, check_ladder, count, record, short_height

OPTIONS: dict[str, Any] = {}
check = check_ladder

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


def prepare(problem: WalkProblem, options: Options, levels: Sequence[float]) -> LadderSampler:
    """Tabulate the ladder heights and their density."""
    law, unit = LadderHeight(problem.model.claim), problem.model.claim.mean
    log_density = log_table(law.logpdf, law.size, unit * math.exp(_MAX_LOG), law.kinks, floor=-2e5)
    delay = Delay.of(problem)
    return LadderSampler(problem, levels, _run, lambda *_: (delay, log_density, unit))
