"""The names and parameters by which users know the common laws, translated into scipy's."""

import inspect
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from scipy import stats

from ..errors import InputError, did_you_mean, suggest, under
from ..notes import REMARK, WARNING, Note
from ..values import fold, number, positive

Translation = Callable[..., tuple[str, dict[str, float]]]


def _lognormal_by_moments(mean: float, sd: float) -> tuple[str, dict[str, float]]:
    variance = math.log1p((sd / mean) ** 2)
    return "lognorm", {"s": math.sqrt(variance), "scale": mean * math.exp(-variance / 2)}


# For each name, the other ways to give its parameters. All must be positive but those in _SIGNED.
_SPELLINGS: dict[str, list[Any]] = {
    "weibull_min": [lambda shape, scale=1.0: ("weibull_min", {"c": shape, "scale": scale})],
    "lognorm": [
        lambda sdlog, meanlog=0.0: ("lognorm", {"s": sdlog, "scale": math.exp(meanlog)}),
        lambda sigma, mu=0.0: ("lognorm", {"s": sigma, "scale": math.exp(mu)}),
        _lognormal_by_moments,
    ],
    "expon": [lambda rate: ("expon", {"scale": 1 / rate}), lambda mean: ("expon", {"scale": mean})],
    "gamma": [
        lambda shape, rate: ("gamma", {"a": shape, "scale": 1 / rate}),
        lambda shape, scale=1.0: ("gamma", {"a": shape, "scale": scale}),
        lambda mean, sd: ("gamma", {"a": (mean / sd) ** 2, "scale": sd**2 / mean}),
    ],
    "lomax": [
        lambda shape, scale=1.0: ("lomax", {"c": shape, "scale": scale}),
        lambda alpha, scale=1.0: ("lomax", {"c": alpha, "scale": scale}),
    ],
    "pareto1": [lambda shape, min: ("pareto", {"b": shape, "scale": min})],
    "genpareto": [
        lambda shape, scale=1.0: ("genpareto", {"c": shape, "scale": scale}),
        lambda xi, scale=1.0: ("genpareto", {"c": xi, "scale": scale}),
    ],
    "burr": [
        lambda shape1, shape2, scale=1.0: ("burr12", {"c": shape2, "d": shape1, "scale": scale}),
    ],
    "fisk": [lambda shape, scale=1.0: ("fisk", {"c": shape, "scale": scale})],
    "invweibull": [lambda shape, scale=1.0: ("invweibull", {"c": shape, "scale": scale})],
    "invgamma": [lambda shape, scale=1.0: ("invgamma", {"a": shape, "scale": scale})],
    "invgauss": [lambda mean, shape: ("invgauss", {"mu": mean / shape, "scale": shape})],
    "norm": [lambda mean, sd: ("norm", {"loc": mean, "scale": sd})],
    "uniform": [lambda min, max: ("uniform", {"loc": min, "scale": max - min})],
}
_SPELLINGS["erlang"] = _SPELLINGS["gamma"]
_SIGNED = {"meanlog", "mu", "xi", "norm.mean", "genpareto.shape", "uniform.min", "uniform.max"}
_NAMES = {
    "weibull": "weibull_min", "lognormal": "lognorm", "log_normal": "lognorm", "lnorm": "lognorm",
    "exponential": "expon", "exp": "expon", "normal": "norm", "gaussian": "norm", "gpd": "genpareto",
    "generalized_pareto": "genpareto", "generalised_pareto": "genpareto", "pareto2": "lomax",
    "loglogistic": "fisk", "log_logistic": "fisk", "frechet": "invweibull", "student": "t", "student_t": "t",
    "inverse_gaussian": "invgauss", "inverse_gamma": "invgamma", "geometric": "geom", "binomial": "binom",
    "llogis": "fisk", "burr3": "burr",
}  # fmt: skip


def family(name: str) -> Any:
    """The law of that name in scipy.stats, or None."""
    found = getattr(stats, name, None) if name.isidentifier() else None
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None


class _Form(NamedTuple):
    """One way to give a law's parameters."""

    needed: list[str]
    optional: list[str]
    translation: Translation | None
    """None for scipy's own parameters."""

    @property
    def keys(self) -> list[str]:
        """All the parameters, those that are needed first."""
        return self.needed + self.optional

    def match(self, given: dict[str, object]) -> dict[str, object] | None:
        """The given values under this form's own spelling of their keys; None if they are not of this form."""
        spelt = {fold(key): key for key in self.keys}
        own = {key: key if key in self.needed else spelt.get(fold(key), key) for key in given}
        if set(self.needed) <= set(own.values()) <= set(self.keys):
            return {own[key]: value for key, value in given.items()}
        return None


def _forms(name: str) -> list[_Form]:
    """Every way to give the parameters of a law, scipy's first."""
    forms = []
    if (law := family(name)) is not None:
        shapes = (law.shapes or "").replace(",", " ").split()
        forms.append(_Form(shapes, ["loc", "scale"] if isinstance(law, stats.rv_continuous) else ["loc"], None))
    for translation in _SPELLINGS.get(name, []):
        parameters = inspect.signature(translation).parameters.values()
        needed = [p.name for p in parameters if p.default is p.empty]
        optional = [p.name for p in parameters if p.name not in needed]
        forms.append(_Form(needed, [*optional, "loc"], translation))
    return forms


def _mismatch(name: str, given: dict[str, object], forms: list[_Form]) -> InputError:
    """The error for parameters that fit no form. It names an unknown one, if there is any, and lists the forms."""
    ways = "; or ".join(", ".join(form.needed + [f"[{key}]" for key in form.optional]) for form in forms)
    allowed = [key for form in forms for key in form.keys]
    for key in given:
        if fold(key) not in map(fold, allowed):
            cure = f"{did_you_mean(key, allowed)} It takes: {ways}.".lstrip()
            return InputError(f"{name} has no such parameter. {cure}", fold(key))
    return InputError(f"{name} cannot be built from ({', '.join(given)}). It takes: {ways}.")


def translate(name: str, given: dict[str, object], others: Iterable[str]) -> tuple[str, dict[str, float]]:
    """scipy's name and parameters for a law as the user spelt it. `others` are further names to suggest."""
    if name == "burr3" and "c" not in map(fold, given):
        raise InputError("burr3 takes scipy's parameters: c, d, [loc], [scale].")
    name = _NAMES.get(name, name)
    if family(name) is None and name not in _SPELLINGS:
        known = [key for key in dir(stats) if family(key) is not None]
        raise InputError(f"'{name}' is not a law. {suggest(name, [*others, *_NAMES, *known])}", "distribution")
    if name == "pareto" and {"shape", "alpha"} & {fold(key) for key in given}:
        raise InputError(
            "'pareto' with a shape means two laws. For the tail (1 + x/scale)^-shape from 0 (R's actuar), write "
            "{distribution: lomax, c: SHAPE, scale: SCALE}. For (scale/x)^shape from the scale (scipy), write "
            "{distribution: pareto, b: SHAPE, scale: SCALE}."
        )
    forms = _forms(name)
    for form in forms:
        if (values := form.match(given)) is not None:
            return _read(name, values, form.translation)
    raise _mismatch(name, given, forms)


def spelling_notes(name: str, given: Iterable[str]) -> tuple[Note, ...]:
    """What to say of a name that means another law elsewhere, or looks like another's. `given` are its parameters."""
    keys = set(map(fold, given))
    if name == "burr" and "c" in keys:
        words = (
            "'burr' with c and d is scipy's Burr III. The actuaries' Burr, which `fit` gives, is Burr XII: "
            "write burr12 for that, or burr3 to keep this law."
        )
        return (Note("law-name", WARNING, words),)
    if name == "geometric" and "loc" not in keys:
        words = "'geometric' starts at 1 here, as in scipy. R's starts at 0: add loc: -1 for that, or loc: 0 for this."
        return (Note("law-name", WARNING, words),)
    if name == "llogis":
        return (Note("law-name", REMARK, "'llogis' is read as loglogistic, which scipy calls fisk."),)
    return ()


def _may_be_negative(name: str, key: str, translated: bool) -> bool:
    """Whether a parameter may be 0 or less. scipy itself judges its shapes."""
    if key == "scale":
        return False
    if key == "loc" or not translated:
        return True
    return key in _SIGNED or f"{name}.{key}" in _SIGNED


def _read(name: str, given: dict[str, object], translator: Translation | None) -> tuple[str, dict[str, float]]:
    """scipy's name and parameters, from the values of one form."""
    values = {}
    for key, value in given.items():
        signed = _may_be_negative(name, key, translated=translator is not None)
        with under(fold(key)):
            values[key] = number(value) if signed else positive(value)
    if translator is None:
        return name, values
    loc = values.pop("loc", 0.0)
    try:
        name, values = translator(**values)
    except (OverflowError, ZeroDivisionError):
        raise InputError(f"the parameters of {name} are too large to compute with. Change the unit.") from None
    if loc:
        values["loc"] = values.get("loc", 0.0) + loc
    return name, values
