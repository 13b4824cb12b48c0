"""What every importer needs in order to write a spec: conditions, entries, and a scenario as what it changes."""

from collections.abc import Mapping
from typing import Any

_BARE = {"setup": ("definition", "value"), "processes": ("definition", "value"), "observe": ("value", "of")}
"""By section, the component and the parameter that an entry which is only a formula stands for."""
_TIMINGS = {"every", "at", "day", "month"}
"""One of these in a variant takes the place of any that it inherits."""


def all_of(*conditions: Any) -> str:
    """Write that all the conditions that are given hold."""
    given = [str(condition) for condition in conditions if condition]
    return " and ".join(f"({text})" if " or " in text and len(given) > 1 else text for text in given)


def pruned(entry: Any) -> Any:
    """An entry without the keys that are None or empty text."""
    if not isinstance(entry, Mapping):
        return entry
    return {key: value for key, value in entry.items() if value is not None and value != ""}


def variant(base: Mapping[str, Any], spec: Mapping[str, Any]) -> dict[str, Any]:
    """Give what turns the base into the spec, in the parts that the spec has. Parameters that it lacks are kept."""
    parts = {}
    for part, own in spec.items():
        if part in _BARE:
            parts[part] = _entries(base[part], own, part)
        else:
            parts[part] = _changed(base[part], base[part] | own)
    return {part: changes for part, changes in parts.items() if changes}


def _entries(base: Mapping[str, Any], entries: Mapping[str, Any], section: str) -> dict[str, Any]:
    """The changes to a section, with `after` or `before` for each entry that is new or out of its place."""
    changes: dict[str, Any] = {name: None for name in base if name not in entries}
    order, names, (component, key) = [name for name in base if name in entries], list(entries), _BARE[section]
    for at, (name, entry) in enumerate(entries.items()):
        place = {}
        if order[at : at + 1] != [name]:
            place = {"after": names[at - 1]} if at else {"before": order[0]} if order else {}
            order = [*order[:at], name, *(other for other in order[at:] if other != name)]
        entry = {"use": component, key: entry} if place and isinstance(entry, str) else entry
        if place or entry != base.get(name):
            change = _changed(base.get(name), entry)
            changes[name] = change | place if place else change
    return changes


def _changed(old: Any, new: Any) -> Any:
    """A mapping is merged with the one that it inherits, unless it has another component or is by another label."""
    if not (isinstance(old, dict) and isinstance(new, dict)) or old.get("use") != new.get("use"):
        return new
    is_entry = "use" in new
    if not is_entry and "by" in old and "by" in new and old["by"] != new["by"]:
        return new
    changed = {key: _changed(old.get(key), value) for key, value in new.items() if old.get(key) != value}
    replaced = _TIMINGS if is_entry and _TIMINGS & changed.keys() else ()
    return changed | {key: None for key in old if key not in new and key not in replaced}
