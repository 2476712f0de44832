"""scipy's laws, as Python hands them over, in the terms of a config."""

from typing import Any

import numpy as np
from scipy import stats

from ..errors import InputError
from ..values import printable
from .spellings import family


class Variable:
    """One of scipy's random variables, such as Normal() or make_distribution(lomax)(c=2), under the older names."""

    def __init__(self, variable: Any) -> None:
        self.name = self.__name__ = printable(str(variable))
        self.discrete = "DiscreteDistribution" in [kind.__name__ for kind in type(variable).__mro__]
        self.support, self.ppf = variable.support, variable.icdf
        self.logsf, self.logcdf = variable.logccdf, variable.logcdf
        self.logpdf = self.logpmf = variable.logpmf if self.discrete else variable.logpdf

    def __repr__(self) -> str:
        return self.name


def frozen_spec(law: Any) -> Any:
    """A scipy law as a config would describe it; None for anything else."""
    if isinstance(law, stats.Mixture):
        pairs = zip(law.weights, law.components, strict=True)
        return {
            "distribution": "mixture",
            "components": [{"weight": float(w), **frozen_spec(part)} for w, part in pairs],
        }
    if hasattr(law, "logccdf"):
        if isinstance(law, type):
            raise InputError("the law needs its parameters. Call it, as in Normal(mu=0, sigma=1).")
        return {"distribution": Variable(law)}
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        if not hasattr(law, "xk") and not isinstance(law, stats.rv_histogram):
            raise InputError(f"the law needs its parameters. Call it, as in stats.{law.name}(...).")
        law = law()
    kind = getattr(law, "dist", None)
    if not isinstance(kind, stats.rv_continuous | stats.rv_discrete):
        return None
    names = [*(kind.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, law.args, strict=False)) | law.kwds
    if hasattr(kind, "xk"):
        return {"distribution": "table", "values": list(kind.xk + given.get("loc", 0)), "probabilities": list(kind.pk)}
    if isinstance(kind, stats.rv_histogram):
        edges = given.get("loc", 0) + given.get("scale", 1) * kind._hbins
        return {
            "distribution": "histogram",
            "edges": list(edges),
            "probabilities": list(np.diff(kind.cdf(kind._hbins))),
        }
    if type(family(kind.name)) is not type(kind):
        raise InputError("only the laws that scipy.stats itself defines are taken. Use make_distribution for your own.")
    name = "burr3" if kind.name == "burr" else kind.name  # this is scipy's own, so no other Burr can be meant
    return {"distribution": name, **given}
