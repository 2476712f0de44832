"""The plain Algorithm 1 finds the truth, and the kernel is that algorithm. v and w owe nothing to heavysim."""

import math
from collections import defaultdict

import numpy as np
import pytest
from paper_steps import weibull_tail, weibull_v
from truth import EXACT_CV, KNOWN, TABLE2, task_of

from heavysim.estimators import draws, registry
from heavysim.estimators.blanchet_glynn import kernel
from heavysim.estimators.blanchet_glynn.algorithm import algorithm_1, conditioned_step

NODES, WEIGHTS = np.polynomial.legendre.leggauss(200)


def v(y):
    return float(weibull_v(-y))


def w(y):
    """On Table 2's model X = s^2 / 4 - 1, with s exponential. From s = end on, v is 1."""
    end = 2 * math.sqrt(1 - y)
    s = end * (NODES + 1) / 2
    return math.exp(-end) + end / 2 * WEIGHTS @ (np.exp(-s) * weibull_v(1 - y - s * s / 4))


@pytest.mark.slow
def test_the_plain_algorithm_finds_the_truth():
    uniform, n, truth = np.random.default_rng(0).random, 10_000, KNOWN["table2"].values[10]

    def draw(y):
        return conditioned_step(y, v, weibull_tail, lambda p: math.log(p) ** 2 / 4 - 1, uniform)

    mean = np.mean([algorithm_1(10, -10, v, w, draw) for _ in range(n)])
    assert abs(mean / truth - 1) < 4 * EXACT_CV["table2", -10][10] / math.sqrt(n)


@pytest.mark.parametrize(("b", "a_star"), [(10, 0), (10, -10), (250, -10)])
def test_the_kernel_gives_each_path_the_weight_13(monkeypatch, b, a_star):
    """The kernels are stopped after each proposal, so that every path is seen: in its lane, and then alone."""
    task, n = task_of(TABLE2, b, a_star=a_star), 300
    sampler = registry.prepare(registry.method_for("bg", task.question), task)
    side_by_side, one_by_one = kernel._side_by_side, kernel._one_by_one
    visited, ends, alone = defaultdict(dict), [], set()

    def in_lanes(tables, limits, rng, lanes, paths, counts, budget):
        for lane in lanes.T[: int(counts[0] - counts[1])]:
            visited[int(lane[-1])][lane[kernel.STEPS]] = lane[kernel.DISTANCE]
        return side_by_side(tables, limits, rng, lanes, paths, counts, budget)

    def one_at_a_time(tables, limits, rng, paths, numbers, *rest):
        for number in numbers:
            visited[number][paths[kernel.STEPS, number]] = paths[kernel.DISTANCE, number]
        ends[:], _ = [paths], alone.update(numbers)
        return one_by_one(tables, limits, rng, paths, numbers, *rest)

    monkeypatch.setattr(draws, "BUDGET", 1)
    monkeypatch.setattr(kernel, "_side_by_side", in_lanes)
    monkeypatch.setattr(kernel, "_one_by_one", one_at_a_time)
    estimate = sampler.summarise(b, sampler.simulate(b, n, np.random.SeedSequence(0), lambda _: None))
    weights = []
    for number, end in enumerate(ends[0].T):
        visited[number][end[kernel.STEPS]] = end[kernel.DISTANCE]
        steps = list(np.diff(list(visited[number].values())))
        weights.append(algorithm_1(b, a_star, v, w, lambda _, steps=steps: -steps.pop(0)))
        assert not steps
        assert weights[-1] == pytest.approx(math.exp(end[kernel.LOG_WEIGHT]) * v(a_star - b), rel=1e-9, abs=0)
    assert math.exp(estimate.log_value) == pytest.approx(np.mean(weights), rel=1e-9, abs=0)
    assert 0 < len(alone) < n
