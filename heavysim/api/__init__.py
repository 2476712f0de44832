"""The Python interface. The command line calls the same functions beneath it."""

from .fits import fit
from .models import Chain, Model, open_study
from .queues import queue
from .totals import aggregate
from .walks import capital, inspect, lyapunov, run, study, tail_probability

__all__ = [
    "Chain",
    "Model",
    "aggregate",
    "capital",
    "fit",
    "inspect",
    "lyapunov",
    "open_study",
    "queue",
    "run",
    "study",
    "tail_probability",
]
