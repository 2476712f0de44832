"""The Python interface. Each function states its arguments, and hands them to the command of its name."""

from ..config.sources import open_study
from .fits import fit
from .models import Chain, Model
from .queues import queue
from .samples import sample_maximum, sample_ruin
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
    "sample_maximum",
    "sample_ruin",
    "study",
    "tail_probability",
]
