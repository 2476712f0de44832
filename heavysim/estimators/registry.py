"""The methods by name. Their modules load on first use."""

from importlib import import_module
from typing import Any

from ..errors import Refusal
from ..questions.question import Question
from ..solvers.curve import Curve
from .method import Method, Sampler, Task

_MODULES = {
    "solver": ["solver"],
    "bg": ["blanchet_glynn.bg", "chains"],
    "bg-tuned": ["blanchet_glynn.tuned", "chains"],
    "siegmund": ["walks.siegmund", "walks.horizon_siegmund"],
    "crude": ["walks.crude", "walks.horizon_crude", "sums.crude", "sums.net", "queues.plain", "chains"],
    "ak": ["sums.ak", "walks.horizon_ak"],
    "dlw": ["sums.dlw"],
    "bl": ["blanchet_glynn.bl"],
    "bgl": ["walks.bgl"],
    "ab": ["sums.ab"],
    "abh": ["sums.abh"],
    "js": ["sums.js"],
    "splitting": ["queues.splitting"],
}
NAMES = tuple(_MODULES)


def method_for(name: str, question: Question) -> Method[Any]:
    """The method of that name for this kind of question; if there is none, one that refuses it."""
    for module in _MODULES[name]:
        methods: list[Method[Any]] = import_module(f".{module}", __package__).METHODS
        for method in methods:
            if method.name == name and isinstance(question, method.takes):
                return method

    def refuse(_: Task[Any]) -> Curve:
        raise Refusal(f"it does not handle {question.title}.")

    return Method(name, type(question), refuse, refuse, options=None)


def objection(method: Method[Any], task: Task[Any]) -> str | None:
    """Why a method does not cover a task; None if it does."""
    try:
        method.check(task)
    except Refusal as refusal:
        return refusal.problem
    return None


def objections(task: Task[Any]) -> dict[str, str | None]:
    """That of every method."""
    return {name: objection(method_for(name, task.question), task) for name in NAMES}


def require(method: Method[Any], task: Task[Any]) -> None:
    """Refuse a method that does not apply, and name those that do."""
    if (reason := objection(method, task)) is not None:
        others = ", ".join(name for name, against in objections(task).items() if against is None)
        raise Refusal(f"{method.name} does not apply: {reason} Methods that do: {others}.")


def prepare(method: Method[Any], task: Task[Any]) -> Curve | Sampler:
    """A method made ready."""
    require(method, task)
    return method.prepare(task)


def default_method(task: Task[Any]) -> Method[Any]:
    """The method that runs when a config names none: the first that offers itself and applies, or else crude."""
    methods = (method_for(name, task.question) for name in NAMES)
    offered = (method for method in methods if method.default and objection(method, task) is None)
    return next(offered, None) or method_for("crude", task.question)
