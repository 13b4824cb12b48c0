"""What `--profile` prints."""

from collections.abc import Mapping

from ecoweave.runner.stopwatch import COMPILING, ENGINE


def profile_table(seconds: Mapping[str, float]) -> str:
    """The entries, slowest first, with their shares of the time outside compilation.

    Those that would show as 0.000 s or 0.0% share one line.
    """
    rows = sorted((row for row in seconds.items() if row[0] != COMPILING), key=lambda row: -row[1])
    total = sum(spent for _, spent in rows) or 1.0
    slight = {name: spent for name, spent in rows if name != ENGINE and min(spent, spent / total) < 0.0005}
    if len(slight) > 1:
        rows = [
            *(row for row in rows if row[0] not in slight),
            (f"({len(slight)} other entries)", sum(slight.values())),
        ]
    width = max([len(COMPILING), *(len(name) for name, _ in rows)])
    return "\n".join(
        [
            f"{'Entry':<{width}}  {'Seconds':>9}  {'Share':>6}",
            *(f"{name:<{width}}  {spent:9.3f}  {spent / total:6.1%}" for name, spent in rows),
            f"{COMPILING:<{width}}  {seconds.get(COMPILING, 0.0):9.3f}",
        ]
    )
