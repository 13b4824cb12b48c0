"""Factors whose levels are not written out: the rows of a table, or a Latin hypercube."""

import hashlib
import json
import math
from pathlib import PurePosixPath
from typing import Any

import attrs
import numpy as np

from ecoweave.errors import InputError, suggest
from ecoweave.formulas import build
from ecoweave.formulas.formula import Bounds
from ecoweave.formulas.scope import Scope
from ecoweave.inputs.files import InputFile, Inputs
from ecoweave.spec.findings import Findings
from ecoweave.spec.nodes import Node, Origin, Refusal

MOST_SCENARIOS = 10_000
KEYS = {"table": ("file", "columns", "sheet", "decimal"), "latin_hypercube": ("size", "ranges", "seed")}
RANGE_KEYS = ("between", "scale")
SCALES = ("linear", "log", "whole")


@attrs.frozen
class Point:
    """One level of such a factor."""

    label: str | int
    values: dict[str, Any]
    nodes: dict[str, Node]
    """The same values, each knowing where it came from."""


def read_design(factor: str, node: Node, findings: Findings, inputs: Inputs, seed: int) -> list[Point]:
    use = node.value["use"]
    if use.value not in KEYS:
        raise Refusal(use, f"no kind of scenarios {use.found}.{suggest(use.value, KEYS)}")
    findings.unknown_keys(node, ("use", *KEYS[use.value]))
    if use.value == "latin_hypercube":
        return _hypercube(node, findings, seed)
    try:
        return _rows(factor, node, inputs)
    except InputError as error:
        raise Refusal(node, str(error)) from None


def _given(node: Node, key: str, kind: Any, expected: str) -> Node:
    value = node.get(key)
    if value is None:
        raise Refusal(node, f"this needs '{key}': {expected}")
    if not isinstance(value.value, kind) or isinstance(value.value, bool) or value.value in ("", [], {}):
        raise Refusal(value, f"expected {expected}; found {value.found}")
    return value


def _rows(factor: str, node: Node, inputs: Inputs) -> list[Point]:
    from ecoweave.inputs.tables import read_table

    path = _given(node, "file", str, "the path of a table with a row for each scenario")
    options = {key: str(_given(node, key, str | int, "text").value) for key in ("sheet", "decimal") if node.get(key)}
    if options.get("decimal", "point") not in ("point", "comma"):
        raise Refusal(node.value["decimal"], f"expected point or comma; found {node.value['decimal'].found}")
    file = inputs.open(path.value, path.origin.folder)
    table = read_table(file, decimal=options.get("decimal"), sheet=options.get("sheet"))
    if not 0 < len(table) <= MOST_SCENARIOS:
        raise Refusal(path, f"{file.name} has {len(table):,} rows; it needs from 1 to {MOST_SCENARIOS:,}")
    keys = [name for name in table.names if name.lower() != factor.lower()]
    if node.get("columns"):
        keys = [str(each.value) for each in _given(node, "columns", list, "a list of the columns to use").value]
    if not keys:
        raise Refusal(path, f"{file.name} has no column of values")
    labels: list[Any] = list(table.text(factor) if factor in table else range(1, len(table) + 1))
    columns = {key: table.values(key) for key in keys}
    stored = _stored_names(factor, file, path.origin, inputs, [cell for cells in columns.values() for cell in cells])
    origin, points, seen = Origin(file.name, path.origin.folder), [], set()
    for row, label in enumerate(labels):
        if label == "" or label in seen:
            raise table.refuse(row, f"each row needs its own name in the column '{factor}'; found '{label}'")
        seen.add(label)
        values: dict[str, Any] = {}
        for key, cells in columns.items():
            if cells[row] is None:
                raise table.refuse(row, f"there is no value for '{key}'")
            values[key] = {"true": True, "false": False}.get(str(cells[row]).lower(), cells[row])
        line = int(table.lines[row])
        nodes = {key: Node(stored.get(value, value), origin, line, key) for key, value in values.items()}
        points.append(Point(label, values, nodes))
    return points


def _stored_names(factor: str, table: InputFile, origin: Origin, inputs: Inputs, cells: list[Any]) -> dict[str, str]:
    """Cells may name files, which a result holds under other names. It keeps a key to them beside the table."""
    key = f"{table.name}.{factor}.json"
    if origin.folder is None:
        try:
            return {text: str(name) for text, name in json.loads(inputs.files.get(key, b"{}")).items()}
        except (ValueError, AttributeError, RecursionError):
            raise InputError(f"the stored input '{key}' is damaged") from None
    names = {}
    for text in dict.fromkeys(cells):
        if isinstance(text, str) and PurePosixPath(text).suffix[1:2].isalpha():
            try:
                names[text] = inputs.open(text, origin.folder).name
            except InputError:  # If it was meant for a file, the entry that uses it will say so.
                continue
    if names:
        inputs.files[key] = json.dumps(names).encode()
    return {}


def _hypercube(node: Node, findings: Findings, seed: int) -> list[Point]:
    """Each range is cut into `size` equal parts, and each part gets one value, at random within it."""
    count = _given(node, "size", int, "the number of scenarios to draw")
    size = int(build.number(count, Scope({}), Bounds(minimum=1, maximum=MOST_SCENARIOS, whole=True)))
    if node.get("seed"):
        seed = _given(node, "seed", int, "a whole number").value
    ranges = _given(node, "ranges", dict, "each parameter's range, as in {speed: [0.5, 2]}").value
    columns = {}
    for key, span in ranges.items():
        low, high, scale = _range(span, findings)
        # A stream for each parameter, so that adding one leaves the others alone. Raw bits, because numpy promises
        # those for all its versions, and a result must give the same scenarios again.
        entropy = int.from_bytes(hashlib.sha256(ascii((seed, key)).encode()).digest())
        order, within = np.random.PCG64(entropy).random_raw(2 * size).reshape(2, size)
        shares = (np.argsort(order, kind="stable") + (within >> np.uint64(11)) / 2**53) / size
        columns[key] = [min(max(_scaled(share, low, high, scale), low), high) for share in shares.tolist()]
    points = [{key: column[index] for key, column in columns.items()} for index in range(size)]
    return [
        Point(number, values, {key: ranges[key].holding(value) for key, value in values.items()})
        for number, values in enumerate(points, 1)
    ]


def _range(span: Node, findings: Findings) -> tuple[float, float, str]:
    ends, scale = span, "linear"
    if isinstance(span.value, dict):
        findings.unknown_keys(span, RANGE_KEYS)
        ends = _given(span, "between", list, "the two ends of the range")
        if (given := span.get("scale")) and (scale := given.value) not in SCALES:
            raise Refusal(given, f"no scale {given.found}.{suggest(given.value, SCALES)}")
    if not isinstance(ends.value, list) or len(ends.value) != 2:
        raise Refusal(ends, f"expected the two ends of a range, as in [0.5, 2]; found {ends.found}")
    bounds = Bounds(minimum=-1e15, maximum=1e15, whole=scale == "whole")
    low, high = (build.number(end, Scope({}), bounds) for end in ends.value)
    if not low < high:
        raise Refusal(ends, f"a range runs from a lower number to a higher; found {low:g} and {high:g}")
    if scale == "log" and low <= 0:
        raise Refusal(ends, f"a log scale needs a range above 0; found {low:g}")
    return (int(low), int(high), scale) if scale == "whole" else (float(low), float(high), scale)


def _scaled(share: float, low: float, high: float, scale: str) -> float:
    if scale == "whole":
        return math.floor(low + share * (high - low + 1))
    if scale == "log":
        # Rounded, since machines differ in the last bit of exp and log.
        return float(f"{math.exp(math.log(low) + share * (math.log(high) - math.log(low))):.12g}")
    return low + share * (high - low)
