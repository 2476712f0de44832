"""Which module carries each method, for each kind of problem. Modules load on first use."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from ..errors import Refusal
from ..questions.maximum import Problem

_MODULES: dict[str, dict[str, str]] = {
    "solver": {"walk": "solver", "lattice": "solver", "chain": "solver"},
    "bg": {
        "walk": "blanchet_glynn.bg",
        "lattice": "blanchet_glynn.bg",
        "horizon": "blanchet_glynn.horizon_bg",
        "chain": "chains.bg",
    },
    "bg-tuned": {
        "walk": "blanchet_glynn.tuned",
        "horizon": "blanchet_glynn.horizon_bg_tuned",
        "chain": "chains.bg_tuned",
    },
    "siegmund": {"walk": "walks.siegmund", "lattice": "walks.siegmund", "horizon": "walks.horizon_siegmund"},
    "crude": {
        "walk": "walks.crude",
        "lattice": "walks.crude",
        "horizon": "walks.horizon_crude",
        "chain": "chains.crude",
    },
    "ak": {"walk": "sums.ak", "horizon": "walks.horizon_ak"},
    "dlw": {"walk": "sums.dlw"},
    "bl": {"walk": "blanchet_glynn.bl"},
    "bgl": {"walk": "walks.bgl"},
    "ab": {"walk": "sums.ab"},
    "abh": {"walk": "sums.abh"},
    "js": {"walk": "sums.js"},
}
METHODS = tuple(_MODULES)

_KINDS = {"walk": "a random walk", "lattice": "integer steps", "horizon": "a horizon", "chain": "a finite chain"}


def module_for(method: str, kind: str) -> Any:
    """The module of a method, or None if it takes no problem of this kind."""
    name = _MODULES[method].get(kind)
    return name and import_module(f".{name}", __package__)


def objection(method: str, problem: Problem) -> str | None:
    """Why a method does not cover a problem; None if it does."""
    module = module_for(method, problem.kind)
    if module is None:
        return f"it does not handle {_KINDS[problem.kind]}."
    try:
        module.check(problem)
    except Refusal as refusal:
        return refusal.problem
    return None


def applicable(problem: Problem) -> list[str]:
    """The methods that cover a problem."""
    return [method for method in METHODS if objection(method, problem) is None]


def find(method: str, problem: Problem) -> Any:
    """The module of a method that covers the problem; else a refusal that names those that do."""
    if (reason := objection(method, problem)) is not None:
        raise Refusal(f"{method} does not apply: {reason} Methods that do: {', '.join(applicable(problem))}.")
    return module_for(method, problem.kind)


def default_method(problem: Problem) -> str:
    """The method that runs when a config names none."""
    preferred = ("solver", "ak", "siegmund", "crude")
    return next(method for method in preferred if objection(method, problem) is None)
