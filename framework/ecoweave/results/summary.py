"""What `ecoweave inspect` prints."""

import warnings
from pathlib import Path

import numpy as np

from ecoweave.results.provenance import open_result


def summary(path: Path) -> str:
    with open_result(path) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        scenarios = list(file["scenario"].asstr())
        lines = [
            file.attrs["title"],
            f"{len(scenarios)} scenarios, {len(file['replicate'])} replicates, seed {file.attrs['seed']}",
        ]
        for name, item in file.items():
            if "long_name" not in item.attrs:
                continue
            if hasattr(item, "keys"):
                lines.append(f"{name}: a table of {len(item['replicate']):,} rows")
                continue
            axes = [dimension[0] for dimension in item.dims]
            lines.append(f"{name} ({', '.join(axis.name[1:] for axis in axes)}) [{item.attrs['units']}]")
            timed = len(axes) > 2 and "steps_per_unit" in axes[2].attrs
            for index, scenario in enumerate(scenarios if item.size else ()):
                lines.append(f"  {scenario}: {np.nanmean(item[index, :, -1] if timed else item[index]):.6g}")
    return "\n".join(lines)
