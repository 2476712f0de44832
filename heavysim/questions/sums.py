"""A period's sums, each of some part of every claim: which part that is in each line, and the solved curve.

One line and a book differ only in the number of their terms.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import under
from ..laws.bands import WHOLE, Bands
from ..laws.built import not_below_zero
from ..laws.joint_count import JointCount
from ..laws.law import Law
from ..models.book import Insured
from ..models.business import Business, mean_of
from ..models.treaty import Portion
from ..numerics import Floats
from ..numerics.estimate import LEAST_ERROR
from ..solvers.curve import Amount, Curve, Quantile
from ..solvers.losses.curves import NoLoss
from ..solvers.losses.largest import largest_claim
from ..solvers.losses.shares import beyond, shares_of_tvar
from ..solvers.totals import Totals
from .question import Cache


class Term(NamedTuple):
    """What the claims of one line add to a sum: the part of each that falls in some bands."""

    business: Business
    bands: Bands = WHOLE

    @property
    def law(self) -> Law:
        """That of the part of one claim."""
        with under("model.claims"):
            return not_below_zero(self.business.part(self.bands), self.business.count.mean)


Terms = tuple[Term, ...]


def gross_terms(model: Insured) -> Terms:
    """The whole claims."""
    return tuple(Term(line.business) for line in model.lines)


def retained_terms(model: Insured, share: float = 1.0) -> Terms:
    """A share of the total that the model's own programme shares out, aggregate terms aside."""
    return tuple(Term(line.business, line.programme.left.times(own * share)) for line, own in model.retained)


def terms_under(portion: Portion, model: Insured) -> Terms:
    """Those of the sum that a portion's bands apply to, if no layer has aggregate terms."""
    return capped_if_infinite(retained_terms(model, portion.share), portion.bands.top)


def capped_if_infinite(terms: Terms, top: float) -> Terms:
    """Claims with an infinite mean, capped at the top of some bands. That changes nothing that the bands take."""
    return tuple(
        term if mean_of(term.business.claim) < math.inf else term._replace(bands=term.bands.up_to(top))
        for term in terms
    )


def _lines_that_add(terms: Terms) -> list[int]:
    """The places of the terms that are not always 0, as that of a line which cedes everything is."""
    return [line for line, term in enumerate(terms) if term.law.upper > 0]


def _total_of(terms: Terms, tolerance: float) -> Curve:
    adding = [terms[line] for line in _lines_that_add(terms)]
    if not adding:
        return NoLoss()
    count = JointCount([term.business.count for term in adding], [term.business.driver for term in adding])
    return Totals([term.law for term in adding], count, tolerance=tolerance)


def sum_of(terms: Terms, cache: Cache) -> Curve:
    """The period's sum, solved once."""
    return cache.get(_total_of, terms, cache.tolerance)


def guess_of(terms: Terms, target: float, tolerance: float = LEAST_ERROR) -> float:
    """Where to start the search for a quantile of the sum."""
    total = _total_of(terms, tolerance)
    return total.guess(target) if isinstance(total, Totals) else 0.0


def size_of(terms: Terms) -> float:
    """A typical claim of the line that has the largest."""
    return max(terms[line].law.size for line in _lines_that_add(terms) or [0])


def largest_of(terms: Terms, target: float) -> float:
    """A quantile of the largest single amount in the sum."""
    total = _total_of(terms, LEAST_ERROR)
    return largest_claim(total, target) if isinstance(total, Totals) else 0.0


def shares_of(terms: Terms, target: float, var: Quantile, cache: Cache) -> list[Amount]:
    """Each term's share of the sum's TVaR, where `var` is the sum's quantile of that target."""
    total, shares = sum_of(terms, cache), [Amount(0.0, 0.0, 0.0)] * len(terms)
    if isinstance(total, Totals):
        for line, share in zip(_lines_that_add(terms), shares_of_tvar(total, target, var), strict=True):
            shares[line] = share
    return shares


class LinesBeyond(NamedTuple):
    """For each term, E[its total - its centre; the sum > a level], and a bound on the error of that."""

    means: Floats
    errors: Floats


def lines_beyond(terms: Terms, level: float, centres: Sequence[float], cache: Cache) -> LinesBeyond:
    """What each term has above a centre of its own, in the periods in which the sum exceeds a level."""
    total, means, errors = sum_of(terms, cache), np.zeros(len(terms)), np.zeros(len(terms))
    if not isinstance(total, Totals):
        return LinesBeyond(means, errors)
    (found,) = beyond(total, [level])
    means[_lines_that_add(terms)], errors[_lines_that_add(terms)] = found.losses, found.errors
    return LinesBeyond(means - found.chance * np.array(centres), errors + found.chance_error * np.array(centres))
