"""A period's loss: gross, by layer and net, with its mean, VaR and TVaR."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from scipy import stats

from ..config.questions import quantile_of, read_question
from ..config.study import Config, Study
from ..errors import InputError, Refusal, under
from ..estimators.method import Task
from ..experiment.jobs import stream
from ..experiment.results import Results
from ..experiment.rows import AggregateRow, refused
from ..laws.law import Law
from ..models.arrivals import Insurer
from ..models.portfolio import Portfolio
from ..models.treaty import retained
from ..notes import REMARK, WARNING, Note
from ..numerics.estimate import LEAST_ERROR, Z95
from ..questions.horizon import MAX_CLAIMS
from ..questions.question import Compound, Question
from ..questions.total import Period, total
from ..solvers.losses import Loss, Priced, Risk
from ..solvers.totals import Totals
from ..values import Section, positive
from .curves import begin, over_sweep
from .fit_interval import TOLERANCE, Uncertain

RETURN_PERIODS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
_LEAST_BEYOND = 10
"""Simulated periods beyond a quantile, below which a simulation says nothing of it."""


def ask_period(section: Section, model: Any) -> Callable[[], Question]:
    """The total up to the config's horizon, whatever its measure."""
    if isinstance(model, Portfolio):
        section.raw.pop("measure", None)
        return read_question(section, model)
    if not isinstance(model, Insurer):
        raise InputError("a total needs claims, with a count or an interarrival law. Give those.", "model")
    if not model.timed:
        raise InputError("the number of claims is not stated. Add count, or interarrival.", "model")
    horizon = section.need("horizon", positive, 1.0)
    if horizon / model.gap.mean > MAX_CLAIMS:
        raise InputError(f"it spans more than the limit of {MAX_CLAIMS:g} claims. Shorten it.", "horizon")
    return partial(total, model.over(horizon), horizon)


def _row(part: str, target: float, mean: float, risk: Risk, method: str = "solver") -> AggregateRow:
    row = AggregateRow(part=part, quantile=quantile_of(target), mean=mean, var=risk.var, tvar=risk.tvar, method=method)
    (row.ci_low, row.ci_high), (row.tvar_low, row.tvar_high) = risk.var_range, risk.tvar_range
    pairs = ((risk.var, risk.var_range), (risk.tvar, risk.tvar_range))
    row.error_bound = max((max(x - low, high - x) / x for x, (low, high) in pairs if 0 < x < math.inf), default=0.0)
    if mean == math.inf:
        row.note.append(Note("infinite-mean", REMARK, "The mean is infinite, and so is the TVaR."))
    return row


def _solved(part: str, loss: Loss, targets: Sequence[float]) -> list[AggregateRow]:
    rows = []
    for target in targets:
        try:
            rows.append(_row(part, target, loss.mean, loss.risk(target)))
        except Refusal as refusal:
            rows.append(AggregateRow(part=part, quantile=quantile_of(target), mean=loss.mean, note=refused(refusal)))
    return rows


def _simulated_net(config: Config, targets: Sequence[float], tolerance: float) -> list[AggregateRow]:
    """The net total lies within a bounded amount of a plain sum, which is solved and serves as control variate."""
    from ..estimators.sums.crude import Periods

    question, entry = cast(Period, config.question), config.entries[0]
    model, n = question.model, min(entry.effort.replications or question.replications, 10**7)
    unlimited = [layer for layer in model.layers if layer.aggregate_limit == math.inf]
    plain_sum = Loss(Totals(retained(model.gross, unlimited), model.count, tolerance=tolerance))
    sampler, nets, bases = Periods(Task(question, config.cache, [0.0])), [], []
    for chunk, start in enumerate(range(0, n, 1 << 16)):
        (left, *totals), _ = sampler.parts(min(n - start, 1 << 16), stream(config.seed, "net", None, chunk))
        pairs = list(zip(model.layers, totals, strict=True))
        nets.append(left + sum(total - layer.paid(total) for layer, total in pairs))
        bases.append(left + sum(total for layer, total in pairs if layer not in unlimited))
    net, base, mean = np.concatenate(nets), np.concatenate(bases), plain_sum.mean
    down = sum(layer.aggregate_limit for layer in model.layers if layer not in unlimited)
    up = sum(layer.aggregate_deductible for layer in unlimited)
    for layer, price in zip(model.layers, question.prices, strict=True):
        ceded = price.loss.mean
        mean += (price.loss.totals.mean - ceded) if layer in unlimited else -ceded
    rows, order = [], np.sort(net)
    for target in targets:
        near = plain_sum.risk(target)
        ranges = [(max(low - down, 0.0), high + up) for low, high in (near.var_range, near.tvar_range)]
        if n * target < _LEAST_BEYOND:
            rows.append(
                _row("net", target, mean, Risk(sum(ranges[0]) / 2, ranges[0], sum(ranges[1]) / 2, ranges[1]), "crude")
            )
            words = f"Too few of {n:,} simulated periods reach this far: these are sure bounds, and their middles."
            rows[-1].note.append(Note("few-hits", WARNING, f"{words} Raise the replications."))
            continue
        ranks = [n - 1 - math.floor(n * target), *(stats.binom.ppf([0.025, 0.975], n, 1 - target) + np.array([-1, 0]))]
        var, low, high = (float(np.clip(order[int(np.clip(rank, 0, n - 1))], *ranges[0])) for rank in ranks)
        extra = (np.maximum(net - var, 0.0) - np.maximum(base - near.var, 0.0)) / target
        tvar = var + near.tvar - near.var + float(extra.mean())
        half = Z95 * float(extra.std()) / math.sqrt(n) + (near.tvar_range[1] - near.tvar if tvar < math.inf else 0.0)
        rows.append(_row("net", target, mean, Risk(var, (low, high), tvar, (tvar - half, tvar + half)), "crude"))
        words = f"Under aggregate terms the net total is simulated, over {n:,} periods, with 95% intervals."
        rows[-1].note.append(
            Note("simulated", REMARK, f"{words} Its mean is exact. Reinstatement premiums are left out.")
        )
    return rows


def aggregate_rows(config: Config, targets: Sequence[float], tolerance: float = LEAST_ERROR) -> list[AggregateRow]:
    """One row for each part and target."""
    question = cast(Period, config.question)
    model = question.model

    def whole_loss(claim: Law) -> Loss:
        with under("model.claims"):
            return Loss(Compound(claim, model.count).curve(tolerance))

    rows = [replace(row, premium=model.premium) for row in _solved("gross", whole_loss(model.gross), targets)]
    if "retention" in config.resolved["model"]:
        words = "Each claim is capped at the retention here. To see gross and ceded too, state it under `reinsurance`."
        rows = [replace(row, note=[*row.note, Note("retention", REMARK, words)]) for row in rows]
    for i, layer in enumerate(model.layers, 1):
        price = Priced(layer, model.gross, model.count, tolerance)
        for row in _solved(f"layer {i}", price.loss, targets):
            row.premium, row.chance_attached, row.chance_exhausted = price.premium, price.attaches, price.exhausted
            rows.append(replace(row, rate_on_line=price.premium / layer.limit if layer.limit < math.inf else None))
    if model.layers:
        net = (
            _simulated_net(config, targets, tolerance)
            if model.aggregated
            else _solved("net", whole_loss(model.claim), targets)
        )
        rows += [replace(row, premium=None if model.premium is None else question.shift) for row in net]
    return [replace(row, horizon=question.horizon, note=[*row.note, *model.notes]) for row in rows]


def _rough_var(part: str, target: float, config: Config) -> float:
    model: Portfolio = config.question.model
    if part == "net" and model.aggregated:
        return _simulated_net(config, [target], TOLERANCE)[0].var or 0.0
    if part.startswith("layer"):
        return Priced(model.layers[int(part.split()[1]) - 1], model.gross, model.count, TOLERANCE).loss.var(target)[0]
    return Loss(Compound(model.gross if part == "gross" else model.claim, model.count).curve(TOLERANCE)).var(target)[0]


def find_aggregate(
    study: Study, targets: Sequence[float], with_curves: bool = False, fit_interval: bool = False
) -> Results[AggregateRow]:
    """The rows of every combination; and, for a plot, each part's VaR at the usual return periods."""

    def blank() -> list[AggregateRow]:
        return [AggregateRow(quantile=quantile_of(target)) for target in targets]

    def rows_of(config: Config) -> list[AggregateRow]:
        rows, uncertain = aggregate_rows(config, targets), Uncertain(config, ask_period) if fit_interval else None
        for row, target in zip(rows, itertools.cycle(targets)):
            if uncertain:
                row.fit_low, row.fit_high = uncertain.interval(partial(_rough_var, row.part or "", target))
        return rows

    results = over_sweep(study, begin(AggregateRow, study), rows_of, blank)
    results.model.pop("event")
    if with_curves and len(study) <= 12:
        usual = [1 / period for period in RETURN_PERIODS]
        more = over_sweep(study, replace(results, rows=[]), lambda config: aggregate_rows(config, usual, 1e-3), list)
        results.curves = [
            {"part": row.part, "setting": row.setting, "quantile": row.quantile, "var": row.var} for row in more.rows
        ]
    return results
