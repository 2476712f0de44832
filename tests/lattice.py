"""A book's VaR, TVaR and shares on a lattice, by convolving the totals of its lines. Nothing here comes of heavysim."""

from typing import NamedTuple

import numpy as np
from scipy import integrate, special

_DAMPING = 20.0
"""What wraps round the lattice is damped by exp(-20)."""


class Line(NamedTuple):
    """`masses` are those of a claim on 0, h, 2h, ... They may stop anywhere above the VaR, so `mean` is given too."""

    masses: np.ndarray
    mean: float
    count: object
    """A frozen scipy law: poisson, nbinom or binom."""
    driven: bool = False


def rounded(cdf, h, points):
    """The masses of a claim that is rounded to the nearest point."""
    return np.diff(cdf(h * (np.arange(points) + 0.5)), prepend=0.0)


def _pgf(count, z, factor):
    if count.dist.name == "poisson":
        return np.exp(factor * count.mean() * (z - 1))
    n, p = count.args
    return (p / (1 - (1 - p) * z)) ** n if count.dist.name == "nbinom" else (1 - p + p * z) ** n


def _factors(sd):
    """Gauss's rule for a gamma factor with the mean 1."""
    if not sd:
        return [(1.0, 1.0)]
    nodes, weights = special.roots_genlaguerre(48, 1 / sd**2 - 1)
    return zip(nodes * sd**2, weights / weights.sum(), strict=True)


def below(lines, h, points, sd=0.0):
    """P(S = x), and for each line E[S_i; S = x], at the first so many points."""
    size = 4 * points
    damping, x = np.exp(-_DAMPING * np.arange(size) / size), h * np.arange(size)
    claims = [np.fft.rfft(line.masses[:points] * damping[: len(line.masses[:points])], size) for line in lines]
    sums = np.zeros((1 + len(lines), size // 2 + 1), dtype=complex)
    for factor, weight in _factors(sd):
        totals = [_pgf(line.count, z, factor if line.driven else 1.0) for line, z in zip(lines, claims, strict=True)]
        sums[0] += weight * np.prod(totals, axis=0)
        for i, own in enumerate(totals):
            others = np.prod([np.ones(len(own)), *totals[:i], *totals[i + 1 :]], axis=0)
            sums[1 + i] += weight * others * np.fft.rfft(x * np.fft.irfft(own))
    masses, *losses = (np.fft.irfft(sums) / damping)[:, :points]
    return masses, np.array(losses)


def allocation(lines, h, points, quantile, sd=0.0):
    """The VaR, and each line's share of the TVaR. The shares add up to the TVaR."""
    masses, losses = below(lines, h, points, sd)
    cdf = np.cumsum(masses)
    at = int(np.searchsorted(cdf, quantile))
    taken = (cdf[at] - quantile) / masses[at]
    means = np.array([line.count.mean() * line.mean for line in lines])
    return h * at, (means - losses[:, : at + 1].sum(axis=1) + taken * losses[:, at]) / (1 - quantile)


def discrete_line(values, chances, count, driven=False):
    """A line whose claims are whole numbers."""
    return Line(np.bincount(values, chances), float(np.dot(values, chances)), count, driven)


def continuous_line(law, count, h, points, cap=np.inf, driven=False):
    """A line with claims of a frozen scipy law, perhaps capped at a point of the lattice."""
    masses = rounded(lambda x: np.where(x < cap, law.cdf(x), 1.0), h, points)
    end = h * (points - 0.5)
    if cap < end:
        above = 0.0
    elif law.mean() == np.inf:
        above = np.inf
    else:
        above = integrate.quad(lambda p: min(law.isf(p), cap), 0, law.sf(end), epsabs=0, epsrel=1e-10)[0]
    return Line(masses, float(masses @ (h * np.arange(points))) + above, count, driven)


def count_keys(count):
    """A frozen count as a config states it."""
    if count.dist.name == "poisson":
        return {"distribution": "poisson", "mean": count.mean()}
    return {"distribution": count.dist.name, "n": count.args[0], "p": count.args[1]}
