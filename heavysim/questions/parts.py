"""The parts of a period's loss: gross, what each layer pays, and net. No premium is taken off."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

from ..errors import Refusal, under
from ..laws.built import not_below_zero
from ..laws.law import Law
from ..models.portfolio import Portfolio
from ..models.treaty import Layer
from ..numerics.estimate import LEAST_ERROR
from ..solvers.curve import Curve
from ..solvers.losses import Priced, total_of
from ..solvers.totals import Totals
from .question import Cache, Question
from .total import Period, default_periods


@dataclass(frozen=True)
class Part(Question):
    """One part of the loss of a `period`. Its curve gives a mean and a TVaR as well as the tail."""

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
        """What this part bears of one claim, aggregate terms aside."""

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
        return total_of(self.term, self.model.count, cache.tolerance)


@dataclass(frozen=True)
class Gross(Part):
    """The sum of the claims."""

    @cached_property
    def term(self) -> Law:
        with under("model.claims"):
            return not_below_zero(self.model.gross, self.model.count.mean)

    @property
    def premium(self) -> float | None:
        return self.model.premium


@dataclass(frozen=True)
class Ceded(Part):
    """What a layer pays."""

    layer: Layer

    @cached_property
    def term(self) -> Law:
        return self.layer.part_of(self.model.gross)

    def price(self, cache: Cache) -> Priced:
        """The layer's premium, and its chances of attaching and of being exhausted."""
        return price_of(self.layer, self.model, cache)

    def solve(self, cache: Cache) -> Curve:
        return self.price(cache).paid


@dataclass(frozen=True)
class Net(Part):
    """What the layers leave."""

    @property
    def term(self) -> Law:
        return self.model.claim

    @property
    def premium(self) -> float | None:
        return None if self.model.premium is None else self.period.shift


@dataclass(frozen=True)
class NetUnderTerms(Net):
    """What they leave under aggregate terms. That is no sum of independent amounts, so it is simulated."""

    title = "aggregate terms"

    @property
    def replications(self) -> int:
        return default_periods(self.model)

    def guess(self, target: float, tolerance: float = LEAST_ERROR) -> float:
        """None is needed: the quantiles of a sample are read off, not searched for."""
        return 0.0

    def require_solver(self) -> None:
        raise Refusal("it does not handle the net total under aggregate terms.")


def price_of(layer: Layer, model: Portfolio, cache: Cache) -> Priced:
    """A layer's price, worked out once for all the parts."""
    return cache.get(Priced, layer, model.gross, model.count, cache.tolerance)


def parts_of(period: Period) -> list[Part]:
    """The gross loss; and with reinsurance each layer's, and the net."""
    layers = period.model.layers
    parts: list[Part] = [Gross(period, "gross")]
    parts += [Ceded(period, f"layer {number}", layer) for number, layer in enumerate(layers, 1)]
    if layers:
        parts.append(NetUnderTerms(period, "net") if period.model.aggregated else Net(period, "net"))
    return parts
