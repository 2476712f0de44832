"""The chance that a random walk with negative drift and heavy-tailed steps ever passes a level.

Only the names in `__all__` are public. They load on first use, so that the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = [
    "Chain",
    "Estimator",
    "InputError",
    "Model",
    "Walk",
    "aggregate",
    "capital",
    "fit",
    "inspect",
    "lyapunov",
    "queue",
    "run",
    "sample_maximum",
    "sample_ruin",
    "study",
    "tail_probability",
]

if TYPE_CHECKING:
    from .api import (
        Chain,
        Model,
        aggregate,
        capital,
        fit,
        inspect,
        lyapunov,
        queue,
        run,
        sample_maximum,
        sample_ruin,
        study,
        tail_probability,
    )
    from .errors import InputError
    from .estimators.custom import Estimator, Walk

_HOMES = {"InputError": ".errors", "Estimator": ".estimators.custom", "Walk": ".estimators.custom"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'heavysim' has no attribute '{name}'")
    return getattr(import_module(_HOMES.get(name, ".api"), __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
