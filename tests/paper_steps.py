"""The paper's own samplers for step 2, written from its text with nothing of heavysim's.

Each returns draws of X given X + Z > d, and its acceptance rate.
"""

import math

import numpy as np
from scipy import integrate, special


def weibull_v(d):
    root = np.sqrt(np.maximum(d, 0) + 1)
    return np.where(d < 0, 1.0, (2 * root + 1) * np.exp(-2 * root))


def weibull_tail(x):
    return np.exp(-2 * np.sqrt(np.maximum(x + 1, 0)))


def weibull_step(d, n, rng):
    """Section 5: an envelope of about sqrt(d) pieces, on Table 2's model."""
    edges = np.r_[-1, np.arange(math.isqrt(int(d)) + 1) * math.sqrt(d), d, np.inf]
    tails, bounds = weibull_tail(edges), weibull_v(d - edges[1:])
    mass = bounds * -np.diff(tails)
    piece = rng.choice(len(mass), n, p=mass / mass.sum())
    x = np.log(tails[piece + 1] + rng.random(n) * (tails[piece] - tails[piece + 1])) ** 2 / 4 - 1
    keep = rng.random(n) * bounds[piece] < weibull_v(d - x)
    return x[keep], keep.mean()


def pareto_v(d):
    """E (1 + d + A)^-1.5, with A exponential of rate 3/4."""
    z = 0.75 * (1 + np.maximum(d, 0))
    return np.where(d < 0, 1.0, 2 * 0.75**1.5 * (z**-0.5 - math.sqrt(math.pi) * special.erfcx(np.sqrt(z))))


def pareto_step(d, n, rng, theta=0.5):
    """Section 4, after (18): a mixture of X below and above d - theta d, on Table 1's model."""
    cut = d - theta * d
    above = integrate.quad(lambda a: 0.75 * math.exp(-0.75 * a) * (1 + cut + a) ** -2.5, 0, np.inf, epsabs=0)[0]
    bound = float(pareto_v(theta * d))
    big = rng.binomial(n, above / (above + (1 - above) * bound))
    small = rng.pareto(2.5, 2 * n) - rng.exponential(4 / 3, 2 * n)
    small = small[small <= cut][: n - big]
    large = (1 + cut) * (1 + rng.pareto(2.5, 20 * n)) - 1 - rng.exponential(4 / 3, 20 * n)
    large = large[large > cut][:big]
    x = np.r_[small, large]
    keep = rng.random(n) * np.where(x > cut, 1.0, bound) < pareto_v(d - x)
    return x[keep], keep.mean()
