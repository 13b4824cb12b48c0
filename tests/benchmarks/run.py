"""Measure every speed target: `python tests/benchmarks/run.py [NAME]...`, on a machine that is otherwise idle."""

import importlib
import os
import platform
import sys
from pathlib import Path


def main():
    names = sys.argv[1:] or sorted(
        path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
    )
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Target | |\n| --- | --- | --- | --- |")
    for name in names:
        for figure in importlib.import_module(f"bench_{name}").measure():
            print(row(figure), flush=True)


def row(figure):
    if figure.value is None:
        return f"| {figure.work} | not measured: {figure.unit} | | |"
    target = verdict = ""
    if figure.at_most is not None:
        target, verdict = f"at most {figure.at_most:g}", "met" if figure.value <= figure.at_most else "**missed**"
    elif figure.at_least is not None:
        target, verdict = f"at least {figure.at_least:g}", "met" if figure.value >= figure.at_least else "**missed**"
    return f"| {figure.work} | {float(f'{figure.value:.3g}'):,g} {figure.unit} | {target} | {verdict} |"


if __name__ == "__main__":
    main()
