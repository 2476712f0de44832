"""A book's rows: those of each line as it would be alone, those of the whole, and each line's share of its TVaR."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

from ..config.study import Config
from ..errors import Refusal
from ..experiment.rows import AggregateRow
from ..experiment.scheduler import Scheduler
from ..models.book import ALL, Book
from ..models.treaty import GROSS, NET
from ..notes import REMARK, WARNING, Note
from ..numerics.estimate import LEAST_ERROR
from ..progress import counted
from ..questions.parts import Gross, Part, SimulatedPart, net_before_stop_loss
from ..questions.total import Period, total
from ..solvers.curve import Amount
from .losses import Losses

_TOO_FEW = Note(
    "few-hits", WARNING, "Too few simulated periods reach this far to share out the net TVaR. Raise the replications."
)
_SIMULATED = Note(
    "simulated", REMARK, "Under aggregate terms the shares of the book's net TVaR are simulated, with 95% intervals."
)


def losses_of_lines(
    config: Config, targets: Sequence[float], scheduler: Scheduler, tolerance: float = LEAST_ERROR
) -> Iterator[tuple[str, Losses]]:
    """The name and the losses of each line of a book, as it would be alone. A model without lines has none.

    They come one at a time, so that the series of a large book's lines are not all held at once.
    """
    period = cast(Period, config.question)
    if not isinstance(period.model, Book):
        return
    for name, line in counted("line", period.model.named_lines.items(), len(period.model.lines)):
        alone = replace(config, question=total(line, period.horizon))
        if not (config.replications_stated or config.effort.precision):
            alone.effort = replace(config.effort, replications=alone.question.replications)
        # If the book has a net, so has every line: its share of that needs a row.
        losses = Losses(alone, targets, scheduler, tolerance, with_net=period.model.has_treaties)
        yield name, losses
        losses.forget()


def add_allocation(rows: list[AggregateRow], book: Losses) -> None:
    """Fill in the shares on a book's rows. Each line and part has a row for each target, in order."""
    period = book.parts[0].period
    shared: dict[str, Part] = {GROSS: Gross(period, GROSS)}
    if period.model.has_treaties:
        shared[NET] = net_before_stop_loss(period)
    for name, part in shared.items():
        by_line: dict[str | None, list[AggregateRow]] = defaultdict(list)
        for row in rows:
            if row.part == name:
                by_line[row.line].append(row)
        for target, of_book, *of_lines in zip(book.targets, by_line.pop(ALL), *by_line.values(), strict=True):
            try:
                shares = book.shares(part, target)
            except Refusal:  # the book's own row says why
                continue
            if shares is None:
                of_book.note.append(_TOO_FEW)
                continue
            for row, share in zip(of_lines, shares, strict=True):
                _fill(row, share)
                row.note += [_SIMULATED] if isinstance(part, SimulatedPart) else []
            saved = [row.diversification for row in of_lines if row.diversification is not None]
            of_book.diversification = sum(saved) if len(saved) == len(of_lines) else None


def _fill(row: AggregateRow, share: Amount) -> None:
    """A line's share, and what that saves against its own TVaR.

    No share is above that TVaR. Nor is any below the line's mean, since no line loses less when another loses more.
    """
    row.allocated, row.allocated_low, row.allocated_high = share
    if row.tvar is None or row.tvar == math.inf:
        return
    row.allocated_low = min(max(share.low, row.mean or 0.0), share.value)
    row.allocated_high = max(min(share.high, row.tvar_high or 0.0), share.value)
    row.diversification = 0.0 if abs(row.tvar - share.value) <= LEAST_ERROR * row.tvar else row.tvar - share.value
