"""Models as Python states them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from ..config.document import Document, plain
from ..config.included import model_with_configs
from ..config.models import PythonModel, Stated, read_model
from ..errors import Missing, under


@dataclass(frozen=True, kw_only=True)
class Model(PythonModel):
    """A random walk, an insurer, a queue, a period's claims or a book, with the keys of a config's `model`.

    A law is a frozen scipy law, a mapping as in a config, or a number for a constant.

    Parameters
    ----------
    claims, service, increment : law
        One of the three: the law of a claim, of a service time, or of a whole step.
    interarrival : law, optional
        That of the time between arrivals. With a load or a loading alone, arrivals are Poisson.
    load, safety_loading, premium_rate : float, optional
        At most one. It sets c in the step V - cA, which is otherwise 1.
    retention : float, optional
        A cap on each claim.
    count : int or law, optional
        The number of claims in a period, in place of `interarrival`.
    reinsurance : list of mappings, optional
        Layers, each with an `attachment` and the other keys of docs/treaties.md.
    servers : int, optional
        Those of a queue; 1 by default.
    timeout : float, optional
        Where a queue cuts each service off.
    dispatch : {"shared", "random", "round-robin"}, optional
        Whether the servers share one line, as by default, or a balancer deals to a line at each.
    quota_share : mapping, optional
        The share that is `ceded` of what the layers leave, and its `commission`.
    stop_loss : mapping, optional
        A layer on the period's total after both, with an `attachment`, `limit`, `share` and price.
    events : path, DataFrame or mapping, optional
        An event-loss table, in place of `claims` and `count`.
    lines : mapping, optional
        The lines of a book by their names, each a `Model` or a mapping such as {"config": "motor.yaml"}.
    drivers : mapping, optional
        The factors that lines share on their rates, as {"weather": {"sd": 0.2}}.
    driver : str, optional
        In a line with a Poisson count, the name of its driver.

    Raises
    ------
    InputError
        At once, for a wrong value.

    Examples
    --------
    >>> from scipy import stats
    >>> queue = Model(service=stats.lomax(c=2.5), load=0.5)
    """

    claims: Any = None
    service: Any = None
    increment: Any = None
    interarrival: Any = None
    load: float | None = None
    safety_loading: float | None = None
    premium_rate: float | None = None
    retention: float | None = None
    count: Any = None
    reinsurance: Any = None
    servers: int | None = None
    timeout: float | None = None
    dispatch: str | None = None
    quota_share: Any = None
    stop_loss: Any = None
    events: Any = None
    lines: Any = None
    drivers: Any = None
    driver: str | None = None

    def __post_init__(self) -> None:
        given = {key.name: value for key in fields(self) if (value := getattr(self, key.name)) is not None}
        stated = Stated()
        for key, value in given.items():
            with under(key):
                stated[key] = plain(value)
        stated.update(model_with_configs(stated, Document({})))
        try:
            stated.read = read_model(stated, Document({}).locate)
        except Missing as error:  # an override or a sweep may yet give what the model as a whole lacks
            if error.key:
                raise
        object.__setattr__(self, "_stated", stated)

    def _settings(self) -> dict[str, Any]:
        return vars(self)["_stated"]


@dataclass(frozen=True)
class Chain(PythonModel):
    """A finite Markov chain, asked for the chance of entering `target` before `stop`.

    Parameters
    ----------
    transitions : matrix or path
        A square matrix, sparse or dense, or a CSV file.
    target, stop : sequence
        The states that end a path: as a hit, and as a miss.
    states : sequence, optional
        The names of a matrix's states; by default their row numbers.
    rates : bool
        Whether the entries are rates, not probabilities.
    """

    transitions: Any
    target: Sequence[Any]
    stop: Sequence[Any] = ()
    states: Sequence[Any] | None = None
    rates: bool = False

    def _settings(self) -> dict[str, Any]:
        chain = {"rates" if self.rates else "transitions": self.transitions, "target": self.target, "stop": self.stop}
        return {"chain": chain | ({} if self.states is None else {"states": self.states})}
