"""Section 2's sampler on a finite chain, tilted by the user's approximation v."""

from __future__ import annotations

from collections.abc import Sequence

from ...theory.chain_tilt import ChainProblem, user_tilt
from ...values import whole
from ..protocol import FILE, Options
from .paths import TiltedChain

# `lyapunov` names a candidate h for `heavysim inspect`; a run does not need it.
OPTIONS = {"approximation": FILE, "lyapunov": FILE, "max_steps": whole(1, 1e15)}


def check(problem: ChainProblem) -> None:
    """Any chain."""


def prepare(problem: ChainProblem, options: Options, levels: Sequence[str]) -> TiltedChain:
    """Build the kernel (6)."""
    return TiltedChain(user_tilt(problem, options.get("approximation")), options, levels)
