"""The key `scenarios`: names, each with some dotted keys to set."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError, under
from ..models.chain import ChainModel
from ..models.kinds import AnyModel
from ..notes import REMARK, Note
from ..values import Section, fold, text
from .document import Document, holds, parts_of, settles
from .included import with_key
from .insurance.reinsurance import TREATY_KEYS

SCENARIO = "scenario"
"""The column of their names."""
MAX_SCENARIOS = 100
_EXAMPLE = "{as is: {}, higher load: {model.load: 0.9}}"
_FIXED = ("sweep", "scenarios", "fit")
"""The top-level keys that are the same in every case."""
_LAW_KEYS = {"claims", "service", "increment", "chain", "events", "lines"}
_DERIVED_FACTS = ("net", "tail")

Scenarios = dict[str, dict[str, Any]]


def require_changeable(dotted: str) -> None:
    """Refuse a key that no sweep or scenario may set."""
    if fold(parts_of(dotted)[0]) in _FIXED:
        raise InputError("this is the same in every case, and cannot be swept or set. Remove it.", dotted)


def read_scenarios(value: object, document: Document, swept: Iterable[str]) -> Scenarios:
    """Each scenario's settings, by its name. `swept` are the keys of the config's sweep."""
    Section(value, _EXAMPLE)
    assert isinstance(value, Mapping)
    if not 0 < len(value) <= MAX_SCENARIOS:
        raise InputError(f"give from 1 to the limit of {MAX_SCENARIOS} scenarios, not {len(value):,}.")
    scenarios = {}
    for name, settings in value.items():
        with under(fold(name)):
            scenarios[text(name)] = _read_settings({} if settings is None else settings, document, swept)
    return scenarios


def _read_settings(settings: Any, document: Document, swept: Iterable[str]) -> dict[str, Any]:
    Section(settings, "{model.load: 0.9}")
    tree = document.tree
    for key, value in settings.items():
        require_changeable(key)
        if fold(key) == "model" and isinstance(value, Mapping) and _LAW_KEYS.isdisjoint(map(fold, value)):
            example = f"model.{next(iter(value), 'load')}"
            raise InputError(f"this takes the place of the whole model. To change a part, write {example}.", key)
        if rival := next((other for other in swept if settles(other, key)), None):
            raise InputError(f"the sweep sets {rival} in every scenario. Remove one of the two.", key)
        before, tree = tree, with_key(tree, key, value, document)
        if value is None and tree == before and fold(parts_of(key)[-1]) not in TREATY_KEYS:
            raise InputError("the config has no such key to remove. Check its spelling, or give it a value.", key)
    return dict(settings)


def skipped_keys(scenarios: Scenarios, document: Document, swept: Iterable[str]) -> dict[str, set[str]]:
    """For each scenario, the swept keys that lie inside something that it lacks and another has, such as a treaty.

    Setting one would give it a part of that thing, so the sweep leaves it alone.
    """
    trees = dict.fromkeys(scenarios, document.tree)
    for name, settings in scenarios.items():
        for key, value in settings.items():
            trees[name] = with_key(trees[name], key, value, document)
    skipped: dict[str, set[str]] = {name: set() for name in scenarios}
    for key in swept:
        lacking = [name for name, own in trees.items() if not holds(own, parts_of(key)[:-1])]
        for name in lacking if len(lacking) < len(trees) else []:
            skipped[name].add(key)
    return skipped


def point_at_scenario(error: InputError, name: str, settings: Mapping[str, Any]) -> None:
    """Point an error at a scenario, if it is about a key that this sets; else name the scenario in it."""
    if error.key and any(settles(key, error.key) or settles(error.key, key) for key in settings):
        error.key = f"scenarios.{fold(name)}.{error.key}"
    elif settings:
        error.problem += f" (In the scenario '{name}'.)"


def undone_overrides(overridden: Iterable[str], settings: Mapping[str, Any]) -> list[Note]:
    """A note for each flag or override that a scenario undoes."""
    words = "This scenario sets {} itself, so the value that was given for {} does not apply to it."
    pairs = [(key, other) for key in settings for other in overridden if settles(key, other)]
    return [Note("scenario-kept", REMARK, words.format(*pair)) for pair in pairs]


def stated_facts(model: AnyModel) -> dict[str, str]:
    """A model's facts, without those that only follow from the others."""
    facts = {} if isinstance(model, ChainModel) else model.facts()
    return {name: words for name, words in facts.items() if name not in _DERIVED_FACTS}


def differences(first: Mapping[str, str], facts: Mapping[str, str], settings: Mapping[str, Any]) -> str:
    """How the facts of a scenario's model differ from those of the first scenario's, in words."""
    changed = [f"{name}: {words}" for name, words in facts.items() if first.get(name) != words]
    gone = [f"no {name}" for name in first if name not in facts]
    others = [f"its own {key}" for key in settings if not facts or fold(parts_of(key)[0]) != "model"]
    terms = [*changed, *gone, *others]
    return f"as above, but {'; '.join(terms)}" if terms else "as above"
