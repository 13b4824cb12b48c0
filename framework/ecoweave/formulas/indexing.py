"""What stands before square brackets, and what stands in them."""

import ast
from collections.abc import Callable

import attrs

from ecoweave.errors import suggest
from ecoweave.formulas import lookups, references, syntax, terms, tree, vectors
from ecoweave.formulas.scope import Expected, Needs, Scope
from ecoweave.formulas.terms import FormulaError
from ecoweave.formulas.tree import Term
from ecoweave.state.variables import Variable


@attrs.frozen
class Indexing:
    """One use of brackets, such as `rates[sex, age]` or `rates[sex][age]`."""

    base: ast.expr
    indices: list[ast.expr]
    _read: Callable[[ast.expr, Expected], Term]

    @classmethod
    def of(cls, parsed: ast.expr, read: Callable[[ast.expr, Expected], Term]) -> "Indexing":
        indices: list[ast.expr] = []
        while isinstance(parsed, ast.Subscript):
            indices[:0] = parsed.slice.elts if isinstance(parsed.slice, ast.Tuple) else [parsed.slice]
            parsed = parsed.value
        return cls(parsed, indices, read)

    def in_class(self, scope: Scope, needs: Needs) -> Term | None:
        """`fitness[reserves, step]`: if that is a variable of classes or places, its value in one of them."""
        catalogue, name = scope.catalogue, getattr(self.base, "id", "")
        if not catalogue or name in scope.parameters or not (variable := catalogue.variables.get(name)):
            return None
        if variable.axes or not (variable.per in catalogue.levels and catalogue.is_fixed(variable.per)):
            return None
        axes = lookups.axes_to_index(variable, catalogue.levels[variable.per], len(self.indices))
        row: Term = terms.constant(0)
        for axis, index in zip(axes, self.indices, strict=True):
            own = Variable(axis.name, labels=axis.labels)
            is_label = isinstance(axis.values[0], str) and syntax.show(index).strip("'") in axis.labels
            along = lookups.position_along(axis, self._read(index, Expected(labelled=own if is_label else None)))
            row = terms.apply("+", [terms.apply("*", [row, terms.constant(len(axis.values))]), along])
        return references.followed(attrs.evolve(row, refers_to=variable.per), [name], catalogue, needs)

    def item(self, expected: Expected) -> Term:
        """The item of a list, a table, an array or a vector."""
        table = self._read(self.base, attrs.evolve(expected, by=None))
        if table.dimensions:
            return vectors.coordinate(table, ", ".join(syntax.show(index).strip("'") for index in self.indices))
        if len(self.indices) != 1:
            ways, items = lookups.flattened(table, len(self.indices))
            position: Term = terms.constant(0)
            for way, index in zip(ways, self.indices, strict=True):
                before = terms.apply("*", [position, terms.constant(len(way.items))])
                position = terms.apply("+", [before, self._item_of(way, index)])
            return terms.lookup(items, position)
        if table.type == "array" and table.variable and len(table.variable.axes) == 1:
            axis = table.variable.axes[0]
            label = self._read(self.indices[0], Expected(labelled=Variable(axis.name, labels=axis.labels)))
            return lookups.item_of_array(table, label)
        if not isinstance(table, tree.Listing):
            raise FormulaError(f"'{syntax.show(self.base)}' is not a list, so it cannot take [ ]")
        return self._item_of(table, self.indices[0])

    def _item_of(self, table: tree.Listing, parsed: ast.expr) -> Term:
        if table.keys and (key := syntax.show(parsed).strip("'")) in table.keys:
            return table.items[table.keys.index(key)]
        if table.keys and isinstance(parsed, ast.Constant) and isinstance(parsed.value, str):
            raise FormulaError(f"this table has no key '{parsed.value}'.{suggest(parsed.value, table.keys)}")
        index = self._read(parsed, Expected())
        if index.type == "number" and lookups.has_numbers_as_keys(table):
            return lookups.by_number(table, terms.number(index))
        if index.type == "label" or table.keys:
            return lookups.by_label(table, index)
        return terms.lookup(table.items, terms.number(index, exact=True))
