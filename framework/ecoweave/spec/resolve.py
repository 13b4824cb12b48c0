"""Laying variants and overrides over the specs that they extend."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ecoweave.components.base import Component
from ecoweave.errors import InputError, Problem, SpecError, suggest
from ecoweave.inputs.files import read_file
from ecoweave.inputs.nodes import Node, Origin
from ecoweave.inputs.text import decode
from ecoweave.spec.about import set_apart
from ecoweave.spec.naming import is_same_case, spelling, with_namings
from ecoweave.spec.read import LARGEST_SPEC, parse

SPEC_FORMAT = 1
LONGEST_CHAIN = 32
SECTIONS = ("setup", "processes", "observe")
TOP_KEYS = (
    *("ecoweave", "extends", "title", "description", "references", "unresolved", "parameters", "time", "replicates"),
    *("seed", "limits", "populations", *SECTIONS, "scenarios", "calibration", "test", "about", "view"),
)
TIMINGS = ("every", "at", "day", "month")
"""An entry has at most one of these, so a variant that gives one drops the one it inherits."""


def locate(name: str, folder: Path, shipped: Mapping[str, Path]) -> Path:
    """The file that a spec's name or path stands for."""
    path = folder / Path(name).expanduser()
    if name in shipped and not path.is_file():
        return shipped[name]
    if path.suffix or len(Path(name).parts) > 1 or path.exists():
        return path
    here = [each.name for each in folder.glob("*.yaml")]
    raise InputError(f"there is no file or shipped spec called '{name}'.{suggest(name, [*shipped, *here])}")


def read_spec(
    path: Path,
    shipped: Mapping[str, Path],
    problems: list[Problem],
    chain: tuple[Path, ...] = (),
    components: Mapping[str, type[Component]] | None = None,
) -> Node:
    """Read a spec file and everything that it extends. `components` tell which names mean the same."""
    label = path.name if path in shipped.values() else str(path)
    text = decode(read_file(path, LARGEST_SPEC), label)
    root = parse(text, Origin(label, path.absolute().parent), problems)
    return extend(root, shipped, problems, (*chain, path.resolve()), path.parent, components)


def extend(
    root: Node,
    shipped: Mapping[str, Path],
    problems: list[Problem],
    chain: tuple[Path, ...] = (),
    folder: Path = Path(),
    components: Mapping[str, type[Component]] | None = None,
) -> Node:
    """A spec laid over the one that it extends."""
    if not isinstance(root.value, dict):
        raise SpecError([*problems, root.problem(f"a spec is a mapping with keys such as 'time'; found {root.found}")])
    version = root.get("ecoweave")
    if version and str(version.value) != str(SPEC_FORMAT):
        message = f"this ecoweave reads specs of format {SPEC_FORMAT}; found {version.found}"
        raise SpecError([*problems, version.problem(message)])
    root = set_apart(root if components is None else with_namings(root, components))
    base = root.holding({})
    if parent := root.get("extends"):
        try:
            if not isinstance(parent.value, str) or root.origin.folder is None:
                raise InputError(f"expected a shipped spec's name or a file; found {parent.found}")
            path = locate(parent.value, folder, shipped)
            if path.resolve() in chain:
                cycle = [*chain[chain.index(path.resolve()) :], path]
                raise InputError(f"these specs extend each other in a cycle: {' -> '.join(p.name for p in cycle)}")
            if len(chain) >= LONGEST_CHAIN:
                raise InputError(f"too many specs extend one another; the limit is {LONGEST_CHAIN}")
            base = read_spec(path, shipped, problems, chain, components)
        except SpecError:
            raise
        except (InputError, OSError, ValueError) as error:
            raise SpecError([*problems, parent.problem(str(error))]) from None
    own = root.holding({key: node for key, node in root.value.items() if key != "extends"})
    return root.holding(overlay(base, own, problems).value)


def overlay(base: Node, change: Node, problems: list[Problem]) -> Node:
    """A whole spec with a change laid over it.

    A value that the change fixes is no longer swept by the scenarios that it inherits.
    """
    swept = base.get("scenarios")
    if swept and isinstance(swept.value, dict):
        kept = {
            key: factor
            for key, factor in swept.value.items()
            if not (isinstance(factor.value, list) and _fixes(base, change, key) and not _sweeps(change, key))
        }
        base = base.holding(base.value | {"scenarios": swept.holding(kept)})
    return base.holding(_merge(base, change, problems, ()).value)


def _fixes(base: Node, change: Node, key: str) -> bool:
    """Whether it gives a parameter, or a whole value at a dotted path. A mapping there is only merged."""
    keys = key.split(".")
    if len(keys) == 1:
        return node_at(change, ["parameters", key]) is not None
    entry, changed = node_at(base, keys[:-1]), node_at(change, keys[:-1])
    if entry and changed and isinstance(changed.value, dict):
        keys[-1] = spelling(changed.value, keys[-1], entry.get("use"))
    given = node_at(change, keys) or node_at(change, ["parameters", *keys])
    return given is not None and not isinstance(given.value, dict)


def node_at(node: Node | None, keys: list[str]) -> Node | None:
    for key in keys:
        node = node.get(spelling(node.value, key)) if node and isinstance(node.value, dict) else None
    return node


def _sweeps(spec: Node, name: str) -> bool:
    scenarios = spec.get("scenarios")
    return scenarios is not None and scenarios.get(name) is not None


def _merge(base: Node | None, change: Node, problems: list[Problem], keys: tuple[str, ...]) -> Node:
    if not isinstance(change.value, dict):
        return change
    # Each scenario is itself a change, laid over the spec later.
    if len(keys) == 2 and keys[0] == "scenarios" and not _adjusts_design(base, change):
        return change
    in_section = bool(keys) and keys[0] in SECTIONS
    merged: dict[str, Node] = dict(base.value) if base and isinstance(base.value, dict) else {}
    use, inherited_use = change.get("use"), merged.get("use")
    if in_section and use and inherited_use and not is_same_case(use, merged):
        merged = {key: node for key, node in merged.items() if key == "for"}  # Another component, for the same animals.
    elif (
        in_section
        and len(keys) > 1
        and keys[-1] != "do"
        and ((use and "do" in merged) or (inherited_use and "do" in change.value))
    ):
        merged, inherited_use = (
            {key: node for key, node in merged.items() if key == "for"},
            None,
        )  # A block, or none now.
    elif keys[:1] == ("calibration",) and use and use.plain() != (inherited_use and inherited_use.plain()):
        merged = {}  # Another kind of prior or of error.
    is_entry = in_section and bool(use or inherited_use)
    is_block = in_section and len(keys) > 1 and keys[-1] != "do" and "do" in (*merged, *change.value)
    by, inherited_by = change.get("by"), merged.get("by")
    if not is_entry and len(keys) > 1 and by and inherited_by and by.plain() not in (None, inherited_by.plain()):
        merged = {}  # Values for the labels of one variable say nothing of another's.
    if (is_entry or is_block) and any(key in change.value for key in TIMINGS):
        merged = {key: node for key, node in merged.items() if key not in TIMINGS or key in change.value}
    if is_entry:  # An inherited parameter takes whichever of its names the change uses.
        merged = {spelling(change.value, key, use or inherited_use): node for key, node in merged.items()}
    inherits = bool(merged.keys() - {"for"} if is_entry else merged)
    for key, node in change.value.items():
        if node.value is None and (key in merged or inherits):
            if merged.pop(key, None) is None and not (not keys and key in TOP_KEYS):
                problems.append(node.beside(f"there is no '{key}' to remove.{suggest(key, merged)}"))
            continue
        earlier = merged.get(key)
        merged[key] = _merge(earlier, node, problems, (*keys, key))
        if (in_section and not is_entry) or merged[key].get("use"):
            merged = _place(merged, key, problems)
    return (base if base and inherits and not use else change).holding(merged)


def _adjusts_design(factor: Node | None, change: Node) -> bool:
    """Whether the change gives some of an inherited design's keys, such as its size, and is no new factor."""
    use = factor and factor.get("use")
    if not (factor and use and isinstance(use.value, str)) or "use" in change.value:
        return False
    return any(key in factor.value or not isinstance(node.value, dict | None) for key, node in change.value.items())


def _place(entries: dict[str, Node], name: str, problems: list[Problem]) -> dict[str, Node]:
    """Move an entry to where its `after` or `before` says."""
    entry = entries[name]
    sides = [side for side in ("after", "before") if entry.get(side)]
    if not sides:
        return entries
    anchor = entry.value[sides[0]]
    entries[name] = entry.holding({key: node for key, node in entry.value.items() if key not in sides})
    order = [key for key in entries if key != name]
    if len(sides) == 2:
        problems.append(entry.problem("give 'after' or 'before', not both"))
    elif anchor.value not in order:
        problems.append(anchor.problem(f"there is no entry {anchor.found} here.{suggest(anchor.value, order)}"))
    else:
        order.insert(order.index(anchor.value) + (sides[0] == "after"), name)
        return {key: entries[key] for key in order}
    return entries


def setting(spec: Node, key: str, value: Node, problems: list[Problem]) -> Node | None:
    """The change that sets KEY: a name under `parameters`, or a dotted path into the spec."""
    parameters = spec.get("parameters")
    names = list(parameters.value) if parameters and isinstance(parameters.value, dict) else []
    keys = key.split(".")
    if keys[0] in names:
        keys.insert(0, "parameters")
    if keys[0] not in TOP_KEYS or keys[0] in ("ecoweave", "extends"):
        paths = [f"{top}.{key}" for top in ("time", *SECTIONS) if node_at(spec, [top, keys[0]])]
        hint = f" Did you mean '{paths[0]}'?" if paths else suggest(keys[0], [*names, *TOP_KEYS[2:]])
        problems.append(value.problem(f"no parameter '{keys[0]}'.{hint}"))
        return None
    # A path may add a key to what is there, but a slip in the path must not quietly make something new.
    node: Node | None = spec
    for depth, key_there in enumerate(keys):
        must_exist = 0 < depth < len(keys) - 1 or (depth == 1 and keys[0] == "parameters")
        if node and isinstance(node.value, list):
            problems.append(value.problem(f"{'.'.join(keys[:depth])} is a list; give the whole of it, as in [1, 2]"))
            return None
        known = node.value if node and isinstance(node.value, dict) else {}
        each = spelling(known, key_there)
        if must_exist and each not in known:
            problems.append(value.problem(f"there is no '{each}' in {'.'.join(keys[:depth])}.{suggest(each, known)}"))
            return None
        node = known.get(each)
    change: Any = value
    for each in reversed(keys):
        change = {each: change}
    return _located(change, value, "")


def _located(data: Any, leaf: Node, path: str) -> Node:
    if isinstance(data, Node):
        return data
    children = {key: _located(child, leaf, f"{path}.{key}".lstrip(".")) for key, child in data.items()}
    return Node(children, leaf.origin, None, path)
