"""One step of the kernel has the law (12), near the level and far from it."""

import math
from itertools import pairwise

import numpy as np
import pytest
from paper_steps import pareto_step, weibull_step, weibull_tail, weibull_v
from scipy import integrate, stats
from truth import TABLE1, TABLE2, tilt_of

from heavysim.estimators.blanchet_glynn.kernel import DISTANCE, Limits, Tables, follow_paths, run_paths

FOUR_ERRORS = 2 * stats.norm.sf(4)


@pytest.fixture(params=["side by side", "one by one"])
def our_steps(request):
    def first_steps(model, d, n):
        tilt = tilt_of(model, d)
        arguments = Tables.of(tilt, tilt.reach(d)), Limits(d, 0.0, 1.0), n, np.random.SeedSequence(0), lambda _: None
        paths = follow_paths(*arguments) if request.param == "one by one" else run_paths(*arguments)[0]
        return d - paths[DISTANCE]

    return first_steps


@pytest.mark.parametrize("d", [0.0, 0.7, 20.0, 660.0, 30_000.0])
def test_against_the_tilted_density(our_steps, d):
    """Bins that reach the rare long steps, which a test of the distribution function would not feel."""
    edges = np.unique(
        np.r_[-1, -0.99, -0.9, -0.5, 0, 1, 4, 15, d * np.array([0.5, 0.9, 0.99, 1]), d + math.sqrt(d + 1)]
    )
    s, scale = 2 * np.sqrt(edges + 1), float(weibull_v(d))
    mass = [
        integrate.quad(lambda s: math.exp(-s) * weibull_v(d + 1 - s * s / 4) / scale, low, high, epsabs=0, limit=200)[0]
        for low, high in pairwise(s)
    ]
    mass = np.r_[mass, weibull_tail(edges[-1]) / scale]
    n = 1_000_000
    counts = np.histogram(our_steps(TABLE2, d, n), np.r_[edges[0] - 1e-6, edges[1:], np.inf])[0]
    expected = n * mass / mass.sum()
    full = expected > 5
    assert counts[~full].sum() <= 20
    assert stats.chi2.sf(((counts - expected)[full] ** 2 / expected[full]).sum(), full.sum() - 1) > FOUR_ERRORS


@pytest.mark.parametrize("d", [11.0, 110.0, 1010.0])
@pytest.mark.parametrize(
    ("model", "sampler"), [(TABLE1, pareto_step), (TABLE2, weibull_step)], ids=["mixture", "pieces"]
)
def test_against_the_papers_own_samplers(our_steps, model, sampler, d):
    theirs, _ = sampler(d, 400_000, np.random.default_rng(0))
    ours = our_steps(model, d, 200_000)
    assert stats.ks_2samp(ours, theirs).pvalue > FOUR_ERRORS
    crossings = [np.bincount(steps > d, minlength=2) for steps in (ours, theirs)]
    assert stats.fisher_exact(crossings).pvalue > FOUR_ERRORS
