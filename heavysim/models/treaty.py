"""Excess-of-loss reinsurance in layers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..laws.bands import banded
from ..laws.law import Law


@dataclass(frozen=True)
class Layer:
    """Of each claim, the part above `attachment` up to `limit`. The aggregate terms apply to the sum of those."""

    attachment: float
    limit: float = math.inf
    loading: float = 0.0
    aggregate_deductible: float = 0.0
    aggregate_limit: float = math.inf
    reinstatements: int = 0
    reinstatement_rate: float = 1.0

    @property
    def top(self) -> float:
        """The claim that fills it."""
        return self.attachment + self.limit

    @property
    def aggregated(self) -> bool:
        """Whether what it pays of one claim depends on the others."""
        return self.aggregate_deductible > 0 or self.aggregate_limit < math.inf

    def part_of(self, claim: Law) -> Law:
        """Its part of one claim, as far as the aggregate terms can tell."""
        most = min(self.limit, self.aggregate_deductible + self.aggregate_limit)
        return banded(claim, [(self.attachment, self.attachment + most)], f"{self.words} of {claim.description}")

    def paid(self, total: Any) -> Any:
        """What it pays of a sum of such parts."""
        return np.clip(total - self.aggregate_deductible, 0.0, self.aggregate_limit)

    def reinstated(self, paid: Any) -> Any:
        """The reinstatement premiums that follow, in initial premiums."""
        return (
            self.reinstatement_rate * np.minimum(paid / self.limit, self.reinstatements) if self.reinstatements else 0
        )

    @property
    def words(self) -> str:
        """Its terms, as the market writes them."""
        terms = [f"{f'{self.limit:.10g}' if self.limit < math.inf else 'unlimited'} xs {self.attachment:.10g}"]
        terms += [f"aggregate deductible {self.aggregate_deductible:.10g}"] * (self.aggregate_deductible > 0)
        terms += [f"aggregate limit {self.aggregate_limit:.10g}"] * (self.aggregate_limit < math.inf)
        again = f"{self.reinstatements} reinstatement{'s' * (self.reinstatements > 1)}"
        terms += [f"{again} at {100 * self.reinstatement_rate:g}%"] * (self.reinstatements > 0)
        return ", ".join(terms + [f"loading {100 * self.loading:g}%"] * (self.loading != 0))


def retained(claim: Law, layers: Sequence[Layer]) -> Law:
    """What is left of a claim when the layers have taken their parts."""
    edges = [
        0.0,
        *(edge for layer in sorted(layers, key=lambda one: one.attachment) for edge in (layer.attachment, layer.top)),
    ]
    bands = list(zip(edges[::2], [*edges[1::2], math.inf], strict=True))
    return banded(claim, bands, f"{claim.description}, net of reinsurance") if layers else claim


def mean_of(claim: Law) -> float:
    """The mean, infinite where the tail says so."""
    return claim.mean if claim.finite_mean else math.inf


def plain_premiums(claim: Law, layers: Sequence[Layer]) -> float:
    """What the layers without aggregate terms charge for each claim expected."""
    return sum((1 + layer.loading) * mean_of(layer.part_of(claim)) for layer in layers if not layer.aggregated)


def business_facts(
    claim: Law, layers: Sequence[Layer], claims: float, premium: float | None, period: str
) -> dict[str, str]:
    """A book of business in an actuary's words. `claims` and `premium` are those of the period."""
    loss = claims * mean_of(claim)
    words = f"{claims:,.6g} claims {period}, expected loss {f'{loss:,.7g}' if loss < math.inf else 'infinite'}"
    if premium is not None:
        words += f", premium {premium:,.7g}"
        words += (
            f" (a loading of {100 * round(premium / loss - 1, 12) + 0:.4g}%)" if 0 < loss < math.inf and premium else ""
        )
    return {"business": words, **{f"layer {i}": layer.words for i, layer in enumerate(layers, 1)}}
