"""The deterministic answer. Its interval is a bound on the numerical error."""

from typing import Any

from ..questions.question import Question
from ..solvers.curve import Curve
from .method import Method, Task


def _prepare(task: Task[Question]) -> Curve:
    return task.question.curve(task.cache)


METHODS = [Method[Any]("solver", Question, _prepare, lambda task: task.question.require_solver(), default=True)]
