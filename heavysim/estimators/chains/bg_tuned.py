"""Theorem 1's zero-variance sampler on a finite chain: v is the solver's exit probability."""

from __future__ import annotations

from collections.abc import Sequence

from ...theory.chain_tilt import ChainProblem, ChainTilt
from ...values import whole
from ..protocol import Options
from .paths import TiltedChain

OPTIONS = {"max_steps": whole(1, 1e15)}


def check(problem: ChainProblem) -> None:
    """Any chain."""


def prepare(problem: ChainProblem, options: Options, levels: Sequence[str]) -> TiltedChain:
    """Solve, and tilt by the solution."""
    return TiltedChain(ChainTilt(problem, problem.log_u), options, levels)
