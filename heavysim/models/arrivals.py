"""Walks whose claims or customers arrive in time: an insurer, and a queue."""

import math
from dataclasses import dataclass

from ..errors import Refusal
from ..laws.counts import Poisson
from ..laws.law import Law
from ..numerics.piecewise import at
from .portfolio import Portfolio
from .treaty import Layer, business_facts, mean_of
from .walk import WalkModel


@dataclass(frozen=True, eq=False, kw_only=True)
class Arrivals(WalkModel):
    """What the two share."""

    stated: Law
    """`claim` before any of it was ceded to a layer, or cut off by a timeout."""

    time_noun = "time"


@dataclass(frozen=True, eq=False, kw_only=True)
class Insurer(Arrivals):
    """Claims against a premium. `claim` and `premium` are net of the layers, aggregate terms aside."""

    gross_premium: float | None = None
    """None if the config states none."""
    layers: tuple[Layer, ...] = ()

    noun = "claims"
    passage = "ruin at any time, with the level as capital"
    passage_by = "ruin by {}, with the level as capital"

    @property
    def quoted_premium(self) -> float | None:
        return self.premium if self.timed else None

    def facts(self) -> dict[str, str]:
        stated, premium = self.stated, 1.0 if self.gross_premium is None else self.gross_premium
        period = "a year" if self.timed else "in a unit of time (no rate was stated)"
        facts = {"claims": stated.summary, **business_facts(stated, self.layers, 1 / self.gap.mean, premium, period)}
        facts["arrivals"] = "Poisson" if self.memoryless else f"gaps of {self.gap.summary}"
        if self.layers:
            facts["net"] = f"expected loss {mean_of(self.claim) / self.gap.mean:,.7g}, premium {self.premium:,.7g}"
        return facts | {"tail": self.claim.tail_kind}

    def require_negative_drift(self) -> None:
        if self.premium <= 0:
            cure = "Cede less, or raise the premium." if self.layers else "Raise the premium, or give a horizon."
            raise Refusal(f"the premium that is kept is {self.premium:.6g}, so ruin is certain. {cure}")
        super().require_negative_drift()

    def over(self, horizon: float) -> Portfolio:
        """The claims up to a time."""
        if not self.memoryless:
            raise Refusal("the total of a period needs Poisson arrivals, or a count. Change it.", "model.interarrival")
        premium = None if self.gross_premium is None else self.gross_premium * horizon
        words = "Poisson", "a year" if horizon == 1 else f"in {horizon:g} years"
        return Portfolio(self.stated, Poisson(horizon / self.gap.mean), premium, self.layers, self.notes, *words)


@dataclass(frozen=True, eq=False, kw_only=True)
class Queue(Arrivals):
    """Customers in one line, first come first served. `premium` stretches the gaps to give a stated load or rate."""

    servers: int = 1
    timeout: float | None = None

    noun = "service"
    passage = "the steady-state wait exceeds the level (first come first served, service not counted)"
    passage_by = (  # by time reversal
        "a customer who arrives at {}, the queue having started empty, waits longer than the level "
        "(not the longest wait until then)"
    )

    @property
    def rate(self) -> float:
        """Arrivals in a unit of the service's time."""
        return 1 / self.income

    @property
    def utilisation(self) -> float:
        """The share of the time that a server is busy, if that is below 1."""
        return mean_of(self.claim) * self.rate / self.servers

    @property
    def timed_out(self) -> float | None:
        """The share of services that are cut off."""
        return None if self.timeout is None else math.exp(at(self.stated.logsf, self.timeout * (1 - 1e-12)))

    def facts(self) -> dict[str, str]:
        stretched = f", multiplied by {self.premium:.6g}" * (self.premium != 1)
        gaps = "Poisson" if self.memoryless else f"gaps of {self.gap.description}{stretched}"
        facts = {"service": self.stated.summary, "arrivals": f"{gaps}, at the rate {self.rate:.6g}"}
        if self.timeout is not None:
            facts["timeout"] = f"{self.timeout:.10g}, which cuts off {100 * (self.timed_out or 0):.3g}% of the services"
        return facts | {"servers": str(self.servers), "load": f"{self.utilisation:.10g}", "tail": self.claim.tail_kind}

    def require_negative_drift(self) -> None:
        self.require_stable()
        super().require_negative_drift()

    def require_stable(self) -> None:
        """Refuse a queue that grows without end."""
        if not self.claim.finite_mean:
            raise Refusal(
                f"{self.claim.description} has tail index {self.claim.tail_index:.4g} and so an infinite mean: the "
                "queue grows without end. Use a tail index above 1, or a timeout."
            )
        if not self.utilisation < 1 - 1.01e-9:
            why = (
                "the queue is overloaded, and grows without end"
                if self.utilisation >= 1 - 1e-13
                else "too near 1 to compute with"
            )
            raise Refusal(
                f"the load is {self.utilisation:.12g} (mean of service {self.claim.mean:.6g}, "
                f"of gaps {self.income:.6g}): {why}. Lower the rate or the load, or add servers."
            )
