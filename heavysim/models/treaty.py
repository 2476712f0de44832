"""Excess-of-loss reinsurance in layers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..laws.bands import banded
from ..laws.law import Law

_LOADING_DECIMALS = 12
"""A loading is rounded to these, so that a premium equal to the expected loss shows 0% and not 2e-14%."""


@dataclass(frozen=True)
class Layer:
    """A layer `limit` xs `attachment`, whose part of a claim X is min(max(X - attachment, 0), limit).

    The aggregate deductible and the aggregate limit apply to the sum of those parts over a period.
    """

    attachment: float
    limit: float = math.inf
    """The width of the layer, not its top."""
    loading: float = 0.0
    """The expected premiums are 1 + loading times the expected loss."""
    aggregate_deductible: float = 0.0
    aggregate_limit: float = math.inf
    reinstatements: int = 0
    """How often a used limit is bought back. Only the premium follows from this: `aggregate_limit` sets the cover."""
    reinstatement_rate: float = 1.0
    """The price of reinstating the whole limit once, in initial premiums."""

    @property
    def top(self) -> float:
        """The smallest claim that fills the layer."""
        return self.attachment + self.limit

    @property
    def aggregated(self) -> bool:
        """Whether the layer has aggregate terms, so that what it pays of one claim depends on the others."""
        return self.aggregate_deductible > 0 or self.aggregate_limit < math.inf

    def part_of(self, claim: Law) -> Law:
        """The law of the layer's part of one claim, before the aggregate terms.

        The part is also capped at the aggregate deductible plus the aggregate limit. A part of that size exhausts the
        layer alone, so the cap changes no payment, and it gives even an unlimited layer a bounded part.
        """
        most = min(self.limit, self.aggregate_deductible + self.aggregate_limit)
        return banded(claim, [(self.attachment, self.attachment + most)], f"{self.words} of {claim.description}")

    def paid(self, total: Any) -> Any:
        """What the layer pays in a period: min(max(total - aggregate deductible, 0), aggregate limit).

        `total` is the sum of its parts of the period's claims, as a number or an array.
        """
        return np.clip(total - self.aggregate_deductible, 0.0, self.aggregate_limit)

    def reinstated(self, paid: Any) -> Any:
        """The reinstatement premiums of a period, in initial premiums: rate * min(paid / limit, reinstatements).

        `paid` is what the layer pays in that period, as a number or an array.
        """
        if not self.reinstatements:
            return 0
        return self.reinstatement_rate * np.minimum(paid / self.limit, self.reinstatements)

    @property
    def words(self) -> str:
        """The layer's terms as the market writes them, such as "80 xs 20, aggregate limit 160"."""
        limit = f"{self.limit:.10g}" if self.limit < math.inf else "unlimited"
        terms = [f"{limit} xs {self.attachment:.10g}"]
        if self.aggregate_deductible > 0:
            terms.append(f"aggregate deductible {self.aggregate_deductible:.10g}")
        if self.aggregate_limit < math.inf:
            terms.append(f"aggregate limit {self.aggregate_limit:.10g}")
        if self.reinstatements > 0:
            noun = "reinstatements" if self.reinstatements > 1 else "reinstatement"
            terms.append(f"{self.reinstatements} {noun} at {100 * self.reinstatement_rate:g}%")
        if self.loading != 0:
            terms.append(f"loading {100 * self.loading:g}%")
        return ", ".join(terms)


def retained(claim: Law, layers: Sequence[Layer]) -> Law:
    """The law of what is left of a claim below, between and above the layers, whatever their aggregate terms.

    The layers may come in any order, but must not overlap.
    """
    if not layers:
        return claim
    ordered = sorted(layers, key=lambda layer: layer.attachment)
    starts = [0.0, *(layer.top for layer in ordered)]
    ends = [*(layer.attachment for layer in ordered), math.inf]
    return banded(claim, list(zip(starts, ends, strict=True)), f"{claim.description}, net of reinsurance")


def mean_of(claim: Law) -> float:
    """The mean of a claim, or infinity if its tail is too heavy to have one."""
    return claim.mean if claim.finite_mean else math.inf


def plain_premiums(claim: Law, layers: Sequence[Layer]) -> float:
    """The premium for one claim: the sum of (1 + loading) E[layer's part] over the layers without aggregate terms."""
    return sum((1 + layer.loading) * mean_of(layer.part_of(claim)) for layer in layers if not layer.aggregated)


def business_facts(
    claim: Law, layers: Sequence[Layer], claims: float, premium: float | None, period: str
) -> dict[str, str]:
    """Describe a book of business in an actuary's words.

    Parameters
    ----------
    claim
        The law of a gross claim.
    layers
        The reinsurance.
    claims
        The expected number of claims in the period.
    premium
        The period's gross premium, or None if the model has none.
    period
        The period in words, such as "a year".

    Returns
    -------
    dict
        A line of text under "business", and one under each of "layer 1", "layer 2" and so on.
    """
    loss = claims * mean_of(claim)
    loss_words = f"{loss:,.7g}" if loss < math.inf else "infinite"
    words = f"{claims:,.6g} claims {period}, expected loss {loss_words}"
    if premium is not None:
        words += f", premium {premium:,.7g}"
    if premium and 0 < loss < math.inf:
        percent = 100 * round(premium / loss - 1, _LOADING_DECIMALS)
        words += f" (a loading of {percent + 0.0:.4g}%)"  # adding 0.0 turns -0.0 into 0.0
    return {"business": words, **{f"layer {i}": layer.words for i, layer in enumerate(layers, 1)}}
