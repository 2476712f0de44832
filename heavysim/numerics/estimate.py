"""A probability with its error: what every solver and every sampler returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ..notes import ALARM, REMARK, WARNING, Note

Z95 = 1.959963984540054
TARGET = 1e-6
"""The relative error that a solver promises, or says that it has missed."""
LEAST_ERROR = 1e-7
"""A solver's bound is checked, not proved, so it is never claimed to be less than this."""
LOW, HIGH = 0, 1
"""The two ends of an interval."""


@dataclass
class Estimate:
    """One answer at one level. Errors are relative, since the value may underflow."""

    log_value: float
    """NaN if the computation failed."""
    log_interval: tuple[float, float] | None = None
    error: float | None = None
    """The standard error over the value; None where none can be claimed."""
    cv: float | None = None
    exact_cv: float | None = None
    a_star: float | None = None
    at_floor: bool = False
    """Whether the error is numerical, so that more replications would not lessen it."""
    notes: list[Note] = field(default_factory=list)

    def __post_init__(self) -> None:
        """The one check that no result leaves as NaN or infinity without a note."""
        if not all(x < math.inf for x in (self.log_value, *(self.log_interval or ()), self.error or 0, self.cv or 0)):
            self.log_value, self.log_interval, self.error, self.cv = math.nan, None, None, None
            self.notes.append(Note("not-finite", ALARM, "The computation gave no finite number. Try another method."))

    @classmethod
    def bounded(cls, log_value: float, bound: float) -> Estimate:
        """A solver's answer, with a bound on the error of its logarithm."""
        log_value = 0.0 if 0 < log_value < math.inf else log_value
        estimate = cls(log_value, (log_value - bound, log_value + bound))
        if bound > TARGET and not estimate.notes:
            size = f"{bound:.1e}, relative" if bound < 0.1 else f"a factor of 10^{bound / math.log(10):.2g}"
            words = f"The solver's error bound here is {size}: it could not reach {TARGET:.0e}."
            estimate.remark("wide-bound", words)
        return estimate

    @property
    def bound(self) -> float:
        """How far the interval reaches above the value, in the logarithm."""
        low, high = self.log_interval or (0.0, math.inf)
        return 0.0 if low == high else high - self.log_value

    def log_end(self, end: int | None) -> float:
        """The logarithm of the end LOW or HIGH of the interval. With None, or without an interval, of the value."""
        return self.log_value if end is None or not self.log_interval else self.log_interval[end]

    def remark(self, code: str, words: str) -> None:
        """Add a note that casts no doubt on the interval."""
        self.notes.append(Note(code, REMARK, words))

    def warn(self, code: str, words: str) -> None:
        """Add a note that the interval may be too narrow."""
        self.notes.append(Note(code, WARNING, words))

    def void(self, code: str, reason: str) -> None:
        """Withdraw the interval."""
        self.error = self.log_interval = None
        self.warn(code, reason)


@dataclass
class SignedEstimate(Estimate):
    """A mean that need not be a probability. The fields of `Estimate` describe its absolute value."""

    value: float = 0.0
    std_error: float | None = None
    """None where none can be claimed."""
    sample_std_error: float = 0.0
    """That of the sample alone, without the floors that `std_error` has."""
    reference: float | None = None
    """The true value, if its estimator gives one."""
