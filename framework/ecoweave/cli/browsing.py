"""`specs` and `components`."""

from typing import Annotated

import typer

from ecoweave.cli.options import Plugins, registry_with
from ecoweave.errors import InputError, suggest


def specs(plugins: Plugins = None) -> None:
    """List the shipped specs."""
    from ecoweave.spec.resolve import read_spec

    shipped = registry_with(plugins).specs
    width = max(map(len, shipped), default=0)
    for name, path in sorted(shipped.items()):
        try:
            node = read_spec(path, shipped, []).get("title")
            title = node.value if node else ""
        except InputError as error:
            title = f"cannot be read: {error}"
        print(f"{name:{width}}  {title}")


def components(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A component to show in full.")] = None,
    plugins: Plugins = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the whole reference as Markdown.")] = False,
) -> None:
    """List the components, or show one's parameters, variables and invariants."""
    from ecoweave import reference

    registry = registry_with(plugins)
    if name is None:
        print(reference.manual(registry) if markdown else reference.listing(registry))
    elif name in registry.components:
        print(reference.page(registry.components[name], registry, markdown))
    else:
        raise InputError(f"no component '{name}'.{suggest(name, sorted(registry.components))}")


COMMANDS = (specs, components)
