"""A result file, opened from Python."""

import functools
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ecoweave.errors import suggest
from ecoweave.results.provenance import open_result

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Result:
    """`result["abundance"]` is a lazy xarray array, or a pandas table; `result.data` has all the arrays."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).absolute()
        with open_result(Path(path)) as file:
            provenance = file["provenance"].attrs
            self.title: str = file.attrs["title"]
            self.seed = int(file.attrs["seed"])
            self.spec_text: str = provenance["spec"]
            """The resolved spec, as YAML."""
            self.versions: dict[str, str] = json.loads(provenance["versions"]) | json.loads(provenance["plugins"])
            self.tables: tuple[str, ...] = tuple(
                name for name in file if name != "provenance" and hasattr(file[name], "keys")
            )

    @functools.cached_property
    def data(self) -> "xr.Dataset":
        import xarray as xr

        return xr.open_dataset(self.path, engine="h5netcdf", decode_times=False, decode_timedelta=False, cache=False)

    def table(self, name: str) -> "pd.DataFrame":
        """A table, read whole. Labelled columns are categorical."""
        import pandas as pd

        if name not in self.tables:
            raise KeyError(f"no table '{name}'.{suggest(name, self.tables)}")
        columns = {}
        with open_result(self.path) as file:
            for key, dataset in file[name].items():
                if labels := dataset.attrs.get("labels"):
                    columns[key] = pd.Categorical.from_codes(dataset[...], json.loads(labels))
                elif not dataset.is_scale:
                    columns[key] = dataset[...]
        return pd.DataFrame(columns)

    def __getitem__(self, name: str) -> Any:
        if name in self.tables:
            return self.table(name)
        if name not in self.data.variables:
            raise KeyError(f"no observation '{name}'.{suggest(name, self)}")
        return self.data[name]

    def __contains__(self, name: object) -> bool:
        return name in self.tables or name in self.data.variables

    def __iter__(self) -> Iterator[str]:
        """The names of the observations."""
        return iter([*map(str, self.data.data_vars), *self.tables])

    def close(self) -> None:
        if "data" in vars(self):
            vars(self).pop("data").close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Result '{self.title}': {', '.join(self)}>"
