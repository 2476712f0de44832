"""The total of a period's claims, less its premium."""

from dataclasses import dataclass
from functools import cached_property

from ..errors import Refusal
from ..laws.built import not_below_zero
from ..models.book import Book, Insured
from ..models.portfolio import Portfolio
from ..models.treaty import NET
from ..notes import WARNING, Note
from ..solvers.curve import Curve
from ..solvers.losses.curves import Through
from .prices import kept_of, overspent, premiums_of
from .question import Cache, Compound, Question
from .sums import guess_of, retained_terms, sum_of, terms_under

_DEFAULT_CLAIMS = 4e7
"""About how many claims a simulation draws unless the config says: a second's work or less."""
_FEWEST_PERIODS, _MOST_PERIODS = 1e4, 1e6
"""The first leaves 50 periods beyond the 99.5% point. The second leaves 5,000, which place it to a percent or two."""


def default_periods(model: Insured) -> int:
    """How many periods are simulated unless the config says, as a round number."""
    claims = sum(line.count.mean for line in model.lines)
    periods = min(max(_DEFAULT_CLAIMS / claims, _FEWEST_PERIODS), _MOST_PERIODS)
    return int(float(f"{periods:.1g}"))


@dataclass(frozen=True)
class Period(Question):
    """What the total is under any treaties."""

    model: Insured
    horizon: float = 1.0

    measure = "final"

    @property
    def size(self) -> float:
        return max(line.claim.size for line in self.model.lines)

    @cached_property
    def _prices(self) -> Cache:
        return Cache([0.0])

    def premiums(self, line: Portfolio) -> dict[str, float | None]:
        """The initial premium of each part of a line."""
        return premiums_of(line, self._prices)

    @cached_property
    def _kept(self) -> float | None:
        return kept_of(self.model, self._prices)

    @property
    def shift(self) -> float:
        """The premium that is kept. Where no line states one, the treaties' are not counted either."""
        return self._kept or 0.0

    @property
    def premium(self) -> float | None:
        return None if self._kept is None else self._kept / self.horizon

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self.model.notes, *overspent(self.shift), *_unearned(self.model))

    @property
    def lowest(self) -> float:
        return 0.0 - self.shift

    def guess(self, target: float) -> float:
        if any(line.claim.lower < 0 for line in self.model.lines):
            return self.size
        return guess_of(retained_terms(self.model, 1 - self.model.programme.ceded), target) or self.size

    def describe(self) -> dict[str, str]:
        ceded, earns = self.model.has_treaties, any(line.premium is not None for line in self.model.lines)
        if ceded and earns:
            quantity = "the period's claims, net of reinsurance, less the premium that is kept,"
        elif ceded:
            quantity = "the period's claims, net of reinsurance,"
        elif earns:
            quantity = "the period's claims less its premium"
        else:
            quantity = "the period's claims"
        return {"event": f"measure final: {quantity} exceed the level", **self.model.facts()}


def _unearned(model: Insured) -> list[Note]:
    """A warning, if only some lines of a book state a premium, or none does and there are treaties to pay for."""
    lines = model.named_lines if isinstance(model, Book) else {}
    names = [name for name, line in lines.items() if line.premium is None]
    if not names or (len(names) == len(lines) and not model.has_treaties):
        return []
    if len(names) == len(lines):
        words = "No line states a premium, so the treaties' prices are not counted either: their cover is free here."
        return [Note("no-premium", WARNING, f"{words} Give each line a premium_rate or a safety_loading.")]
    words = (
        f"These lines state no premium, so their claims and treaties count and nothing is earned: {', '.join(names)}."
    )
    return [Note("no-premium", WARNING, f"{words} Give each a premium_rate or a safety_loading.")]


@dataclass(frozen=True)
class Total(Period):
    """A sum of independent claims."""

    model: Portfolio

    title = "a count"

    @property
    def compound(self) -> Compound:
        return Compound(self.model.claim, self.model.count, self.shift)

    def require_solver(self) -> None:
        not_below_zero(self.model.claim, self.model.count.mean)

    def solve(self, cache: Cache) -> Curve:
        return self.compound.curve(cache.tolerance)


@dataclass(frozen=True)
class KeptTotal(Period):
    """The sum of what each line keeps of its claims, less what any stop loss pays of that."""

    @property
    def title(self) -> str:  # type: ignore[override]
        """What keeps it from being a plain `Total`."""
        return "a book of lines" if isinstance(self.model, Book) else "a stop loss"

    def solve(self, cache: Cache) -> Curve:
        portion = self.model.programme.portions[NET]
        return Through(sum_of(terms_under(portion, self.model), cache), portion.bands, self.shift)


@dataclass(frozen=True)
class NetTotal(Period):
    """With aggregate terms, which only a simulation follows. Reinstatement premiums count against the premium."""

    title = "aggregate terms"

    @property
    def replications(self) -> int:
        return default_periods(self.model)

    def require_solver(self) -> None:
        raise Refusal("it does not handle the net total under aggregate terms.")

    def solve(self, cache: Cache) -> Curve:
        raise Refusal("it does not handle the net total under aggregate terms.")


def total(model: Insured, horizon: float = 1.0) -> Period:
    """The question for a period's claims, of the right kind."""
    if model.aggregated:
        return NetTotal(model, horizon)
    if isinstance(model, Book) or model.programme.stop_loss or not model.programme.kept.parts:
        return KeptTotal(model, horizon)
    return Total(model, horizon)
