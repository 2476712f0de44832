"""The numbers of claims of several lines, known by their joint generating function G(z_1, ..., z_n).

The lines fall into independent groups. A group has one count, and each of its claims belongs to one of its lines,
chosen in proportion to their means. So log G is a sum over the groups. A single line is a group of one.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics import Floats, Ints
from ..numerics.fourier import Complex
from .counts import Count, NegativeBinomial, Poisson

_LEAST_SD = 1e-20
"""A driver with less moves no count by a digit, and the shape of its gamma law could overflow."""
_FAR_ABOVE_ONE = 500
"""From this log G on, G - 1 is G, and the scale is taken out before G itself can overflow."""


@dataclass(frozen=True)
class Driver:
    """A gamma factor with the mean 1 on the Poisson rates of some lines. It is drawn once a period."""

    name: str
    sd: float

    def count(self, mean: float) -> Count:
        """The law of a Poisson count whose mean is multiplied by the factor."""
        variance = self.sd**2
        return NegativeBinomial(1 / variance, variance * mean) if self.sd > _LEAST_SD else Poisson(mean)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Independent values of the factor."""
        return rng.gamma(1 / self.sd**2, self.sd**2, size) if self.sd > _LEAST_SD else np.ones(size)


class Group(NamedTuple):
    """Some lines with one count. `weights` are the chances that a claim is of each."""

    number: Count
    lines: Ints
    weights: Floats

    def mixed(self, u: Complex) -> Complex:
        """The group's own u, from a row for each line of the book."""
        return u[self.lines[0]] if len(self.lines) == 1 else self.weights @ u[self.lines]


class JointCount:
    """`counts` are those of each line alone. Lines with the same driver depend on each other, and no others do.

    As for one count, G is taken at 1 + u. An array u has a row for each line, and a column for each point.
    """

    def __init__(self, counts: Sequence[Count], drivers: Sequence[Driver | None] = ()) -> None:
        self.counts = tuple(counts)
        self.means = np.array([count.mean for count in counts])
        self.mean = float(self.means.sum())
        self.groups: list[Group] = []
        driven: dict[Driver, list[int]] = defaultdict(list)
        for line, count in enumerate(counts):
            if drivers and (driver := drivers[line]):
                driven[driver].append(line)
            elif isinstance(count, Poisson):  # independent Poisson lines are those of a driver that never moves
                driven[Driver("", 0.0)].append(line)
            else:
                self.groups.append(Group(count, np.array([line]), np.ones(1)))
        for driver, lines in driven.items():
            mean = float(self.means[lines].sum())
            self.groups.append(Group(driver.count(mean), np.array(lines), self.means[lines] / mean))

    def log_pgf(self, u: Complex) -> Complex:
        """log G(1 + u); infinite for a real u at which it diverges."""
        first, *others = (group.number.log_pgf(group.mixed(u)) for group in self.groups)
        return sum(others, first)

    def log_at(self, u: Sequence[float] | Floats) -> float:
        """`log_pgf` at one real point."""
        return float(self.log_pgf(as_point(u))[0].real)

    def chance_of_any(self, chances: Sequence[float] | Floats) -> float:
        """That at least one claim does what those of each line do with its chance p: 1 - G(1 - p)."""
        return 0.0 - math.expm1(self.log_at(-np.asarray(chances)))

    def log_others(self, u: Complex) -> list[Complex]:
        """For each line, log G of the claims beside one of that line that is picked: log(dG / du_i / E N_i).

        The picked claim's group has its count's `others`, and the rest are as they were. Those are summed from
        each side, since subtracting one group's log G from the whole fails where that G is 0.
        """
        mixed = [group.mixed(u) for group in self.groups]
        logs = [group.number.log_pgf(own) for group, own in zip(self.groups, mixed, strict=True)]
        nothing = np.zeros(u.shape[1], dtype=complex)
        before, after = np.cumsum([nothing, *logs[:-1]], axis=0), np.cumsum([nothing, *logs[:0:-1]], axis=0)[::-1]
        by_line: dict[int, Complex] = {}
        for place, group in enumerate(self.groups):
            of_group = before[place] + group.number.others.log_pgf(mixed[place]) + after[place]
            by_line |= dict.fromkeys(group.lines.tolist(), of_group)
        return [by_line[line] for line in range(len(self.counts))]

    def slopes(self, u: Floats) -> Floats:
        """dG / du_i for each line, at one real point."""
        return self.means * np.exp(np.concatenate(self.log_others(as_point(u))).real)

    def variance_of_sum(self, means: Floats, variances: Floats) -> float:
        """The variance of the sum of all claims, given the mean and the variance of one claim of each line.

        A group adds E N Var V + Var N (E V)^2, where V is one of its claims.
        """
        total = 0.0
        for count, lines, weights in self.groups:
            mean = float(weights @ means[lines])
            variance = float(weights @ (variances[lines] + (means[lines] - mean) ** 2))
            total += (count.mean + count.lost) * variance + count.variance * mean * mean
        return total


def as_point(u: Sequence[float] | Floats) -> Complex:
    """One value for each line, as an array u of one column."""
    return np.asarray(u, dtype=complex)[:, None]


def rise(log_g: Complex, log_scale: float) -> Complex:
    """(G - 1) / exp(log_scale), from log G."""
    if log_scale < _FAR_ABOVE_ONE:
        return np.asarray(np.expm1(log_g) * math.exp(-log_scale))
    return np.asarray(np.exp(log_g - log_scale))
