"""Compiling the choice of one item: from a list, from values by label, or from an array variable."""

import ast
import operator
from typing import TYPE_CHECKING

import attrs

from ecoweave.errors import suggest
from ecoweave.formulas import syntax, terms
from ecoweave.formulas.scope import Aim
from ecoweave.formulas.terms import Term
from ecoweave.state.variables import NONE, Variable

if TYPE_CHECKING:
    from ecoweave.formulas.compiler import Compiler


def subscript(compiler: "Compiler", tree: ast.Subscript, aim: Aim) -> Term:
    table = compiler.expression(tree.value, attrs.evolve(aim, by=None))
    if table.kind == "array" and table.variable and len(table.variable.axes) == 1:
        axis = table.variable.axes[0]
        label = compiler.expression(tree.slice, Aim(labelled=Variable(axis.name, labels=axis.labels)))
        if not label.is_constant or label.constant == NONE:
            raise compiler.refuse(f"choose one of {table.variable.name} by its label: {', '.join(axis.labels)}")
        return terms.apply(lambda array, column: array[:, column].astype(float), [table, label])
    if table.kind != "list":
        raise compiler.refuse(f"'{syntax.show(tree.value)}' is not a list, so it cannot take [ ]")
    if table.keys and (key := syntax.show(tree.slice).strip("'")) in table.keys:
        return table.items[table.keys.index(key)]
    index = compiler.expression(tree.slice)
    if index.kind == "label" or table.keys:
        return by_label(compiler, table, index)
    return terms.lookup(table.items, compiler.number(index, exact=True))


def by_label(compiler: "Compiler", table: Term, index: Term) -> Term:
    """One item for each label of a variable: in order if a list, by name (or `otherwise`) if a mapping."""
    if index.kind != "label" or not index.variable:
        raise compiler.refuse("values given by label need a variable that has labels")
    name, labels = index.variable.name, index.variable.labels
    if not table.keys:
        if len(table.items) != len(labels):
            raise compiler.refuse(f"{name} has {len(labels)} labels, but this list has {len(table.items)} items")
        return terms.lookup(table.items, index)
    items = dict(zip(table.keys, table.items, strict=True))
    for key in items:
        if key not in (*labels, "otherwise"):
            raise compiler.refuse(f"{name} has no label '{key}'.{suggest(key, labels)}")
    if (missing := [label for label in labels if label not in items]) and "otherwise" not in items:
        raise compiler.refuse(f"there is no value for {name} {', '.join(missing[:20])}; give one, or 'otherwise'")
    index = terms.once(index)
    chosen = terms.lookup([items.get(label) or items["otherwise"] for label in labels], index)
    if "otherwise" not in items:
        return chosen
    unlabelled = terms.apply(operator.eq, [index, terms.constant(NONE, "label")], "condition")
    return terms.either(unlabelled, items["otherwise"], chosen)
