"""YAML out. PyYAML's emitter is in C, and ten times as quick as that of ruamel.yaml, which reads specs."""

import re
from typing import Any

import yaml

_LIKE_A_NUMBER = re.compile(r"[-+]?[.0-9][\w.+-]*$")
"""Such text is quoted too. PyYAML itself quotes only what YAML 1.1 would take for a number, and `1e3` is none there."""


def _dumper(base: Any) -> Any:
    dumper: Any = type("Dumper", (base,), {})
    dumper.add_implicit_resolver("tag:yaml.org,2002:float", _LIKE_A_NUMBER, "-+.0123456789")
    return dumper


_QUICK, _PLAIN = _dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)), _dumper(yaml.SafeDumper)


def dump(data: Any) -> str:
    """Plain data as YAML that `parse` reads back to the same."""
    options = {"sort_keys": False, "default_flow_style": None, "width": 120}
    try:
        text = str(yaml.dump(data, Dumper=_QUICK, allow_unicode=True, **options))
        if not re.search("[\x85\xa0\u2028\u2029\u202f]", text):  # Unescaped, these would be read as white space.
            return text
    except UnicodeEncodeError:  # Half of a surrogate pair.
        pass
    return str(yaml.dump(data, Dumper=_PLAIN, **options))
