"""The parts of a period's loss: gross, what each treaty pays, and net. No premium is taken off."""

import math
from abc import abstractmethod
from dataclasses import dataclass

from ..errors import Refusal
from ..laws.bands import WHOLE, Bands
from ..models.book import Insured
from ..models.treaty import GROSS, NET, STOP_LOSS, Layer, Portion
from ..numerics.estimate import LEAST_ERROR
from ..numerics.piecewise import at
from ..solvers.curve import JUST_BELOW, Curve
from ..solvers.losses.curves import through
from .question import Cache, Question
from .sums import Term, Terms, gross_terms, guess_of, largest_of, retained_terms, size_of, sum_of, terms_under
from .total import Period, default_periods


@dataclass(frozen=True)
class Part(Question):
    """One part of the loss of a `period`: f(S), where S is the sum of some `terms`, and f that of some `bands`.

    Its curve gives a mean and a TVaR as well as the tail.
    """

    period: Period
    name: str
    """As the column `part` shows it."""

    title = "a part of a period's loss"
    measure = "final"

    @property
    def model(self) -> Insured:
        """The claims of the period."""
        return self.period.model

    @property
    def horizon(self) -> float:  # type: ignore[override]
        """The length of the period."""
        return self.period.horizon

    @property
    @abstractmethod
    def terms(self) -> Terms:
        """What a claim of each line adds to the sum."""

    @property
    def bands(self) -> Bands:
        """What this part is of the sum."""
        return WHOLE

    @property
    def treaty(self) -> Layer | None:
        """The layer or the stop loss whose loss this is, if it is one."""
        return None

    @property
    def nearly_all(self) -> float:
        """The level that the loss exceeds just when the cover is used up. Infinite if it never can be."""
        return float(self.bands(self.bands.top * JUST_BELOW)) if self.bands.parts else math.inf

    @property
    def size(self) -> float:
        return size_of(self.terms)

    def describe(self) -> dict[str, str]:
        return {"event": f"the loss of the part '{self.name}' exceeds the level", **self.model.facts()}

    def guess(self, target: float, tolerance: float = LEAST_ERROR) -> float:
        return guess_of(self.terms, target, tolerance)

    def solve(self, cache: Cache) -> Curve:
        return through(sum_of(self.terms, cache), self.bands)

    def occurrence(self, target: float) -> float | None:
        """The quantile of the period's largest claim, where this part has one."""
        return None


@dataclass(frozen=True)
class Gross(Part):
    """The sum of the claims."""

    @property
    def terms(self) -> Terms:
        return gross_terms(self.model)

    def occurrence(self, target: float) -> float:
        return largest_of(self.terms, target)


@dataclass(frozen=True)
class Ceded(Part):
    """What a layer pays."""

    layer: Layer

    @property
    def terms(self) -> Terms:
        (line,) = self.model.lines
        return (Term(line.business, self.layer.counted),)

    @property
    def bands(self) -> Bands:
        return self.layer.paid

    @property
    def treaty(self) -> Layer:
        return self.layer

    @property
    def chance_filled(self) -> float | None:
        """The chance that some claim fills the layer, if it has a limit."""
        if self.layer.limit == math.inf:
            return None
        (line,) = self.model.lines
        return line.count.chance_of_any(math.exp(at(line.gross.logsf, self.layer.top * JUST_BELOW)))


@dataclass(frozen=True)
class Apportioned(Part):
    """A part of the total that the layers leave: the quota share, the stop loss or the net."""

    portion: Portion

    @property
    def terms(self) -> Terms:
        return terms_under(self.portion, self.model)

    @property
    def bands(self) -> Bands:
        return self.portion.bands

    @property
    def treaty(self) -> Layer | None:
        return self.model.programme.stop_loss if self.name == STOP_LOSS else None

    def occurrence(self, target: float) -> float | None:
        """Of the net, before any stop loss."""
        if self.name != NET or self.model.aggregated:
            return None
        return largest_of(retained_terms(self.model, self.portion.share), target)


@dataclass(frozen=True)
class SimulatedPart(Apportioned):
    """A part of the total that layers with aggregate terms leave. That is no sum of independent amounts."""

    title = "aggregate terms"

    @property
    def replications(self) -> int:
        return default_periods(self.model)

    def guess(self, target: float, tolerance: float = LEAST_ERROR) -> float:
        """None is needed: the quantiles of a sample are read off, not searched for."""
        return 0.0

    def require_solver(self) -> None:
        raise Refusal("it does not handle the net total under aggregate terms.")


def parts_of(period: Period, with_net: bool = False) -> list[Part]:
    """The gross loss; and with reinsurance each treaty's, and last the net. `with_net` asks for a net without any."""
    programme = period.model.programme
    parts: list[Part] = [Gross(period, GROSS)]
    parts += [Ceded(period, name, layer) for name, layer in programme.named_layers.items()]
    if period.model.has_treaties or with_net:
        parts += [_apportioned(period, name, portion) for name, portion in programme.portions.items()]
    return parts


def _apportioned(period: Period, name: str, portion: Portion) -> Apportioned:
    return (SimulatedPart if period.model.aggregated else Apportioned)(period, name, portion)


def net_before_stop_loss(period: Period) -> Apportioned:
    """The sum of a book's net lines, whose TVaR they share. Without a stop loss, it is the book's net."""
    return _apportioned(period, "net before the stop loss" if period.model.programme.stop_loss else NET, Portion(1.0))
