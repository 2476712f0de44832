"""The `model` section of a config. `heavysim.Model` is read by the same code."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, Missing, Refusal, under
from ..laws.built import capped
from ..laws.law import Law
from ..laws.scipy_law import ScipyLaw
from ..models.book import Book
from ..models.business import Business
from ..models.insurer import Insurer
from ..models.kinds import AnyModel, Walkable
from ..models.portfolio import Portfolio
from ..models.queue import DEALT, Queue
from ..models.treaty import Programme
from ..models.walk import WalkModel
from ..notes import REMARK, WARNING, Note
from ..values import Section, as_typed, bounded, choice, fold, not_negative, positive, share, whole
from .chains import read_chain
from .counts import read_count
from .insurance.events import read_events
from .insurance.lines import BOOK_KEYS, read_book
from .insurance.reinsurance import TREATY_KEYS, read_programme
from .laws import EXAMPLE, Locate, law_at, read_law

_LACKING = {
    "capacity": "unlimited waiting room", "buffer": "unlimited waiting room",
    "discipline": "first come, first served", "priority": "first come, first served",
    "interest": "no interest", "interest_rate": "no interest", "inflation": "no inflation",
    "dividends": "no dividends", "patience": "no abandonment", "abandonment": "no abandonment",
}  # fmt: skip
MAX_SERVERS = 10_000
_LOADING_IN_PERCENT = 5
"""No insurer charges six times the expected claims, so a loading from here on was likely meant as a percentage."""
_NOTABLY_NEGATIVE = 1e-3
"""A law is remarked on if more than this share of it is below 0, as a normal law's with a mean under 3 sd is."""
_PACES: dict[str, Callable[[object], float]] = {
    "load": positive,
    "safety_loading": lambda value: bounded(lambda x: x > -1, "above -1")(share(value)),
    "premium_rate": not_negative,
}
PREMIUM_KEYS = tuple(_PACES)
_OWN_KEYS = {
    "increment": (),
    "claims": ("interarrival", "count", *_PACES, "retention", *TREATY_KEYS),
    "events": (*_PACES, "retention", *TREATY_KEYS),
    "service": ("interarrival", "count", *_PACES, "retention", "servers", "dispatch", "timeout"),
}
_KEYS = [*_OWN_KEYS, *dict.fromkeys(itertools.chain(*_OWN_KEYS.values())), "chain", "lines"]
_CURES = {
    "events": "whose table gives the losses and their rates. Remove it.",
    "increment": "which is the whole step. Use service or claims.",
    "claims": "since it is for a queue. Use service, or remove it.",
    "service": "since it is for an insurer. Use claims, or remove it.",
}
_FREE_COVER = Note(
    "free-cover",
    WARNING,
    "The retention caps each claim, and nothing is taken from the premium for that: the cover is free. "
    "Unless the premium is already net of its price, state it under `reinsurance`, with a loading or a quote.",
)


class Held(NamedTuple):
    """What a stress test keeps as it was written, while the claims change."""

    premium: float | None
    priced_on: Business | None = None
    """The claims of a unit of time that price the treaties."""
    retention: float | None = None
    """The one that the premium was set for."""
    lines: Mapping[str, "Held | None"] | None = None
    """Of a book: that of each line, by its folded name."""

    @classmethod
    def of(cls, model: AnyModel, keys: Mapping[str, Any]) -> "Held | None":
        """That of a model with these resolved keys. None if it has no premium."""
        if isinstance(model, Queue):
            return cls(model.stretch)
        if isinstance(model, Book):
            lines = {fold(name): cls.of(line, keys["lines"][name]) for name, line in model.named_lines.items()}
            return cls(None, lines=lines)
        if not isinstance(model, Insurer | Portfolio):
            return None
        premium = model.earned_premium if isinstance(model, Insurer) else model.premium
        return cls(premium, model.priced_on or model.business, keys.get("retention"))


class Stated(dict[str, Any]):
    """A model's keys, with what they have been read as. An edited copy is a plain dict, and is read anew."""

    read: tuple[AnyModel, dict[str, Any]] | None = None


class PythonModel(ABC):
    """What `heavysim.Model` and `heavysim.Chain` share."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """The `model` section of a config that states it."""


def refuse_lacking(section: Section) -> None:
    """Refuse by name the keys of models that heavysim does not have."""
    for key in section.raw.keys() & _LACKING.keys():
        raise InputError(f"heavysim has no such model: its walk has {_LACKING[key]}. Remove the key.", key)


def read_model(value: object, locate: Locate, held: Held | None = None) -> tuple[AnyModel, dict[str, Any]]:
    """A model, and its keys as they were understood. What is `held` takes the place of its own prices."""
    if isinstance(value, Stated) and value.read and held is None:
        return value.read
    section = Section(value, f"claims: {EXAMPLE}")
    if "lines" in section:
        return _read_book(section, locate, held), section.resolved
    if "driver" in section or "drivers" in section:
        raise Missing("drivers are shared by the lines of a book. Put the model under `lines`, or remove its drivers.")
    if "config" in section:
        raise InputError("only a line of a book takes a config. Put it under `lines`, with a name.", "config")
    if held and held.lines:
        raise InputError("a book's premiums are held, and this model has no lines to keep them. Give it lines.")
    if "chain" not in section:
        return _read_steps(section, locate, held), section.resolved
    section.allow(["chain"])
    chain = section.need("chain", lambda spec: Section(spec, "{transitions: FILE.csv, target: [a], stop: [b]}"))
    with under("chain"):
        return read_chain(chain, locate), {"chain": chain.resolved}


def _read_book(section: Section, locate: Locate, held: Held | None) -> Book:
    """A line that is not among those held, as one that a scenario adds, has its own prices."""
    refuse_lacking(section)
    for key in section.raw:
        if key not in BOOK_KEYS and key in (*_KEYS, "driver", "config"):
            raise InputError(f"beside `lines`, each line has its own. Move it to model.lines.NAME.{key}.", key)
    section.allow(BOOK_KEYS)
    of_lines = held.lines if held and held.lines else {}
    return read_book(section, lambda line, name: _read_steps(line, locate, of_lines.get(fold(name)), ["driver"]))


def _read_steps(
    section: Section, locate: Locate, held: Held | None, other_keys: Sequence[str] = ()
) -> Walkable | Portfolio:
    """Any model but a chain or a book. `other_keys` have been read already, and are only offered in place of a typo.

    Each key is read before any is found to be missing, so that `Model` can check them.
    """
    refuse_lacking(section)
    section.allow([*_KEYS, *other_keys])
    noun, rule = section.one_of(*_OWN_KEYS), section.one_of(*_PACES)
    section.one_of("interarrival", "count")
    section.one_of("retention", "reinsurance", "timeout")
    events = None
    if noun == "events":
        events, section.resolved[noun] = section.need(noun, partial(read_events, locate=locate))
        stated: Law | None = events.gross
    else:
        stated = None if noun is None else law_at(section, noun, locate, read_law)
    retention = section.get("retention", positive)
    gap = law_at(section, "interarrival", locate) if "interarrival" in section else None
    if rule is not None:
        section.need(rule, _PACES[rule])
    if noun is None or stated is None:
        raise Missing(
            f"give the law of the steps, for example claims: {EXAMPLE}, or service, increment, events or lines."
        )
    for key in section.raw.keys() - {noun, *_OWN_KEYS[noun]}:
        raise InputError(f"this does not go with {noun}, {_CURES[noun]}", key)
    if noun == "increment":
        return WalkModel(stated, notes=stated.notes)

    if held is not None:
        section.resolved.pop(rule or "", None)
        section.resolved |= {} if held.premium is None else {"premium_rate": held.premium}
    claim = stated if retention is None else capped(stated, retention)
    notes = (*stated.notes, *(Note("likely-slip", REMARK, words) for words in _doubts(claim, section.resolved)))
    if noun != "service" and retention is not None and _ignores_retention(rule, held, retention):
        notes += (_FREE_COVER,)
    programme, priced_on = read_programme(section, claim), held.priced_on if held else None
    if events or "count" in section:
        unpriced = events or _counted(section, locate, claim, programme)
        premium = _premium(section, noun, claim, unpriced.business.claims)
        return replace(
            unpriced,
            gross=claim,
            premium=premium,
            programme=programme,
            priced_on=priced_on,
            notes=notes + unpriced.notes,
        )

    if gap is None and rule not in ("load", "safety_loading"):
        raise Missing("give interarrival: {distribution: exponential, rate: 1}, or a load or safety_loading.")
    timed = gap is not None
    gap = gap or ScipyLaw("expon", {"scale": 1.0})
    if gap.lower < 0 or not 0 < gap.mean < math.inf:
        raise InputError(
            f"{gap.description} must never be negative, and have a positive, finite mean. Choose another law.",
            "interarrival",
        )
    notes += tuple(note for note in gap.notes if note.severity >= WARNING and note not in notes)
    if noun == "service":
        return _queue(section, claim, gap, timed, notes)
    if not timed and any(layer.quote is not None for layer in programme.layers):
        raise InputError("a quoted price is for a unit of time, and none is stated. Add interarrival.", "reinsurance")
    premium = _premium(section, noun, claim, 1 / gap.mean)
    return Insurer(
        gross=claim, gap=gap, gross_premium=premium, programme=programme, priced_on=priced_on, timed=timed, notes=notes
    )


def _ignores_retention(rule: str | None, held: Held | None, retention: float) -> bool:
    """Whether the premium is the same with this retention as without it."""
    if rule == "premium_rate":
        return True
    return held is not None and held.premium is not None and held.retention != retention


def _counted(section: Section, locate: Locate, claim: Law, programme: Programme) -> Portfolio:
    """The claims of a period with a `count`, before any premium or treaty."""
    for key in section.raw.keys() & {"servers", "dispatch", "timeout"}:
        raise InputError("this is for a queue, which has arrivals and no count. Remove one of the two.", key)
    count, section.resolved["count"], words, count_notes = section.need("count", partial(read_count, locate=locate))
    if programme.stop_loss and count.lost == math.inf:
        raise Refusal("the number of claims has an infinite mean, so their total cannot be priced.", "stop_loss")
    return Portfolio(gross=claim, count=count, counts=words, notes=count_notes)


def _queue(section: Section, service: Law, gap: Law, timed: bool, notes: tuple[Note, ...]) -> Queue:
    """In a step V - cA, the c that is an insurer's premium stretches a queue's gaps."""
    servers = section.get("servers", whole(1, MAX_SERVERS)) or 1
    dispatch = section.get("dispatch", choice(*DEALT))
    timeout = section.get("timeout", positive)
    stretch = _premium(section, "service", service, 1 / gap.mean, servers)
    if stretch == 0:
        raise InputError("it must be positive for a queue.", "premium_rate")
    uncut = Queue(service=service, served=service, gap=gap, stretch=stretch or 1.0, timed=timed, notes=notes)
    return uncut.changed(servers=servers, dispatch=dispatch, timeout=timeout)


def restated(keys: Mapping[str, Any], queue: Queue) -> dict[str, Any]:
    """The `model` section that states `queue`, which was read from `keys` and then changed."""
    stated = {key: value for key, value in keys.items() if key not in (*PREMIUM_KEYS, "servers", "timeout")}
    if queue.poisson:
        stated["interarrival"] = {"distribution": "expon", "scale": as_typed(queue.mean_gap)}
    elif as_typed(queue.stretch) != 1:
        stated["premium_rate"] = as_typed(queue.stretch)
    if queue.servers > 1 or "servers" in keys:
        stated["servers"] = queue.servers
    if queue.dispatch != "shared" or "dispatch" in keys:
        stated["dispatch"] = queue.dispatch
    if queue.timeout is not None:  # a config takes a retention or a timeout, and the lower of the two cuts
        stated["timeout"] = min(queue.timeout, stated.pop("retention", math.inf))
    return stated


def _premium(section: Section, noun: str, claim: Law, claims: float, servers: int = 1) -> float | None:
    """The premium for that many claims, if the model states one: their mean over the load, or times 1 + loading."""
    given = section.resolved
    rule = next((key for key in ("load", "safety_loading") if key in given), None)
    if rule is None:
        return given.get("premium_rate")
    claim.require_mean_in_reach(noun)
    if not (claim.finite_mean and 0 < claim.mean * claims < math.inf):
        cure = "a timeout, and the arrival rate" if noun == "service" else "a retention, or premium_rate with a horizon"
        raise Refusal(
            f"{claim.description} gives {'an infinite' if claim.mean > 0 else 'no positive'} mean, so no "
            f"{rule} can be set from it. Without a finite mean P(M > b) = 1: use {cure}.",
            noun,
        )
    margin = 1 / given[rule] if rule == "load" else 1 + given[rule]
    return claim.mean * claims / servers * margin


def _doubts(claim: Law, model: Mapping[str, Any]) -> list[str]:
    """What is valid, but more often a slip."""
    doubts = []
    if model.get("interarrival", {}).get("distribution") == "poisson":
        doubts.append(
            "The gaps between arrivals follow Poisson's law here. For Poisson arrivals, make them exponential."
        )
    if (loading := model.get("safety_loading", 0)) >= _LOADING_IN_PERCENT:
        doubts.append(f"The safety loading is {loading:.0%}. For {loading:g}%, write {loading / 100:g}.")
    if claim.lower < 0 and (negative := math.exp(claim.logcdf(np.array([-1e-300]))[0])) > _NOTABLY_NEGATIVE:
        doubts.append(f"Under this law {100 * negative:.2g}% of the values are negative.")
    return doubts
