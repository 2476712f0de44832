"""Treaties applied to many years of claims by plain arithmetic. Nothing here comes of heavysim."""

import itertools
import math

import numpy as np
from scipy import stats


class Years:
    """Years with a weight each. `summed(f)` is the sum in each year of f of its claims."""

    def __init__(self, weights, summed, largest):
        self.weights, self.summed, self.largest = weights, summed, largest

    @classmethod
    def all_of(cls, values, probabilities, rate):
        """Every year that Poisson claims of a few sizes can make, with its probability: an exact answer."""
        values, means = np.array(values, dtype=float), rate * np.array(probabilities)
        counts = np.array(list(itertools.product(*(range(int(stats.poisson.isf(1e-15, m)) + 2) for m in means))))
        weights = stats.poisson.pmf(counts, means).prod(axis=1)
        return cls(weights, lambda f: counts @ f(values), np.where(counts > 0, values, 0).max(axis=1))

    @classmethod
    def drawn(cls, claim, count, n, seed=0):
        """n simulated years of two frozen scipy laws."""
        rng = np.random.default_rng(seed)
        year = np.repeat(np.arange(n), count.rvs(n, random_state=rng))
        claims, largest = claim.rvs(len(year), random_state=rng), np.zeros(n)
        np.maximum.at(largest, year, claims)
        return cls(np.full(n, 1 / n), lambda f: np.bincount(year, f(claims), n), largest)

    def mean(self, x):
        return float(self.weights @ x)

    def sd(self, x):
        return math.sqrt(self.mean((x - self.mean(x)) ** 2))

    def var(self, x, quantile):
        order = np.argsort(x)
        return float(x[order][np.searchsorted(np.cumsum(self.weights[order]), quantile)])

    def tvar(self, x, quantile):
        var = self.var(x, quantile)
        return var + self.mean(np.maximum(x - var, 0)) / (1 - quantile)

    def through(self, model):
        """For each part of a config's model: its loss in each year, its premium, and its reinstatement premiums."""
        gross, none = self.summed(lambda x: x), np.zeros(len(self.weights))
        parts = {"gross": (gross, model["premium_rate"], none)}
        left, premium, again = gross, model["premium_rate"], none
        for number, layer in enumerate(model.get("reinsurance", []), 1):
            loss, price, reinstated = parts[layer.get("name", f"layer {number}")] = self._layer(layer)
            left, premium, again = left - loss, premium - price, again - reinstated
        if terms := model.get("quota_share"):
            ceded, price = terms["ceded"], terms["ceded"] * premium * (1 - terms.get("commission", 0))
            parts["quota share"] = ceded * left, price, ceded * again
            left, premium, again = (1 - ceded) * left, premium - price, (1 - ceded) * again
        if terms := model.get("stop_loss"):
            loss = terms.get("share", 1) * np.clip(left - terms["attachment"], 0, terms.get("limit"))
            price = self._price(terms, loss, none)
            parts["stop loss"] = loss, price, none
            left, premium = left - loss, premium - price
        return parts | {"net": (left, premium, again)}

    def _layer(self, terms):
        limit, again = terms.get("limit"), terms.get("reinstatements")
        most = terms.get("aggregate_limit") if again is None else (again + 1) * limit
        total = self.summed(lambda x: np.clip(x - terms["attachment"], 0, limit))
        whole = np.clip(total - terms.get("aggregate_deductible", 0), 0, most)
        reinstated = terms.get("reinstatement_rate", 1) * np.minimum(whole / limit, again) if again else 0 * whole
        loss = terms.get("share", 1) * whole
        price = self._price(terms, loss, reinstated)
        return loss, price, price * reinstated

    def _price(self, terms, loss, reinstated):
        if "premium" in terms:
            return terms.get("share", 1) * terms["premium"]
        if "rate_on_line" in terms:
            return terms.get("share", 1) * terms["rate_on_line"] * terms["limit"]
        return (1 + terms.get("loading", 0)) * self.mean(loss) / (1 + self.mean(reinstated))


SIZES, CHANCES, RATE = [3, 17, 40, 130], [0.6, 0.25, 0.12, 0.03], 6
BOOK = {
    "claims": {"distribution": "table", "values": SIZES, "probabilities": CHANCES},
    "interarrival": {"distribution": "exponential", "rate": RATE},
    "premium_rate": 130,
}
"""A small book, whose every year is listed in `EVERY_YEAR`."""
EVERY_YEAR = Years.all_of(SIZES, CHANCES, RATE)
