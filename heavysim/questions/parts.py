"""The parts of a period's loss: gross, what each treaty pays, and net. No premium is taken off."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

from ..errors import Refusal, under
from ..laws.bands import WHOLE, Bands
from ..laws.built import not_below_zero
from ..laws.law import Law
from ..models.portfolio import Portfolio
from ..models.treaty import GROSS, NET, STOP_LOSS, Layer, Portion
from ..numerics.estimate import LEAST_ERROR
from ..numerics.piecewise import at
from ..solvers.curve import Curve
from ..solvers.losses.curves import through, total_of
from ..solvers.losses.largest import largest_claim
from ..solvers.totals import Totals
from .prices import claim_under
from .question import Cache, Question
from .total import Period, default_periods

_JUST_BELOW = 1 - 1e-10
"""P(X >= x) is read as P(X > x times this), since a loss is often exactly its limit. The step is far
above the rounding of a sum of atoms, and far below what the solver's error could show."""


@dataclass(frozen=True)
class Part(Question):
    """One part of the loss of a `period`: f(S), where S is a sum of `term`s, and f that of some `bands`.

    Its curve gives a mean and a TVaR as well as the tail.
    """

    period: Period
    name: str
    """As the column `part` shows it."""

    title = "a part of a period's loss"
    measure = "final"

    @property
    def model(self) -> Portfolio:
        """The claims of the period."""
        return self.period.model

    @property
    def horizon(self) -> float:  # type: ignore[override]
        """The length of the period."""
        return self.period.horizon

    @property
    @abstractmethod
    def term(self) -> Law:
        """What one claim adds to the sum."""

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
        return float(self.bands(self.bands.top * _JUST_BELOW)) if self.bands.parts else math.inf

    @property
    def size(self) -> float:
        return self.term.size

    def describe(self) -> dict[str, str]:
        return {"event": f"the loss of the part '{self.name}' exceeds the level", **self.model.facts()}

    def guess(self, target: float, tolerance: float = LEAST_ERROR) -> float:
        if self.term.upper <= 0:
            return 0.0
        return Totals(self.term, self.model.count, tolerance=tolerance).guess(target)

    def solve(self, cache: Cache) -> Curve:
        return through(cache.get(total_of, self.term, self.model.count, cache.tolerance), self.bands)

    def occurrence(self, target: float) -> float | None:
        """The quantile of the period's largest claim, where this part has one."""
        return None


@dataclass(frozen=True)
class Gross(Part):
    """The sum of the claims."""

    @cached_property
    def term(self) -> Law:
        with under("model.claims"):
            return not_below_zero(self.model.gross, self.model.count.mean)

    def occurrence(self, target: float) -> float:
        return largest_claim(self.term, self.model.count, target)


@dataclass(frozen=True)
class Ceded(Part):
    """What a layer pays."""

    layer: Layer

    @property
    def term(self) -> Law:
        return self.model.business.part(self.layer.counted)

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
        return self.model.count.chance_of_any(math.exp(at(self.model.gross.logsf, self.layer.top * _JUST_BELOW)))


@dataclass(frozen=True)
class Apportioned(Part):
    """A part of the total that the layers leave: the quota share, the stop loss or the net."""

    portion: Portion

    @property
    def term(self) -> Law:
        return self.model.business.part(claim_under(self.portion, self.model.programme, self.model.business))

    @property
    def bands(self) -> Bands:
        return self.portion.bands

    @property
    def treaty(self) -> Layer | None:
        return self.model.programme.stop_loss if self.name == STOP_LOSS else None

    def occurrence(self, target: float) -> float | None:
        """Of the net, before any stop loss. The largest gross claim is the largest net one too."""
        programme = self.model.programme
        if self.name != NET or programme.aggregated:
            return None
        return float(programme.kept(largest_claim(self.model.gross, self.model.count, target)))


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


def parts_of(period: Period) -> list[Part]:
    """The gross loss; and with reinsurance each treaty's, and last the net."""
    programme = period.model.programme
    parts: list[Part] = [Gross(period, GROSS)]
    parts += [Ceded(period, name, layer) for name, layer in programme.named_layers.items()]
    if programme:
        kind = SimulatedPart if programme.aggregated else Apportioned
        parts += [kind(period, name, portion) for name, portion in programme.portions.items()]
    return parts
