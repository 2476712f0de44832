"""Textbook answers, worked out without heavysim. Most are for exponential claims and Poisson arrivals."""

import math

import numpy as np
from scipy import sparse, special, stats
from scipy.optimize import brentq
from scipy.sparse.linalg import expm_multiply


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-13)


def ruin_ever(level, load, mean=1.0):
    """Cramér and Lundberg's formula, which is also the tail of the wait in an M/M/1 queue."""
    return load * math.exp(-(1 - load) * level / mean)


def capital_ever(target, load, mean=1.0):
    """The level at which `ruin_ever` is the target."""
    return mean * math.log(load / target) / (1 - load)


def ruin_by(level, horizon, rate, premium=1.0):
    """For claims of mean 1. It is the chance that an M/M/1 queue, empty at 0, holds more work than the level then."""
    n = np.arange(int(stats.poisson.isf(1e-15, rate * horizon)) + 2)
    moves = sparse.diags_array([np.full(n[-1], float(rate)), np.full(n[-1], float(premium))], offsets=[-1, 1])
    generator = (moves - sparse.diags_array(moves.sum(axis=0))).tocsr()
    customers = expm_multiply(horizon * generator, 1.0 * (n == 0))
    return customers[1:] @ special.gammaincc(n[1:], level)


def total_tail(level, claims, mean=1.0):
    """P(total > level), for a Poisson number of claims: a mixture of gamma tails."""
    n = np.arange(1, 1000)
    return stats.poisson.pmf(n, claims) @ special.gammaincc(n, level / mean)


def total_var(target, claims, mean=1.0):
    """The level at which `total_tail` is the target."""
    return mean * root(lambda level: total_tail(level, claims) - target, 0, 1000)


def erlang_c(servers, offered):
    """The chance of waiting in an M/M/k queue. `offered` is the rate times the mean service time."""
    blocked = stats.poisson.pmf(servers, offered) / stats.poisson.cdf(servers, offered)
    return blocked / (1 - offered / servers * (1 - blocked))


def erlang_wait(target, servers, offered):
    """The wait that is exceeded with the target's chance, in mean service times."""
    return max(math.log(erlang_c(servers, offered) / target) / (servers - offered), 0.0)


def poisson_sum(masses, claims, points):
    """Panjer's recursion: the masses at 0, 1, 2, ... of a Poisson sum, from those of one term."""
    total, sizes = np.zeros(points), np.arange(len(masses))
    total[0] = math.exp(claims * (masses[0] - 1))
    for n in range(1, points):
        j = sizes[1 : n + 1]
        total[n] = claims / n * (j * masses[j]) @ total[n - j]
    return total
