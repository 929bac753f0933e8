"""YAML that people write by hand."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from .encodings import decode
from .errors import HfpanelError, suggestion

#: Only these plain scalars are not text. YAML 1.1 would read 10:00 as 600, 000010 as 8, and the
#: tickers ON, NO and TRUE as booleans.
_NOT_TEXT = {
    "null": r"~|null|",
    "bool": r"[Tt]rue|[Ff]alse",
    "int": r"-?(0|[1-9]\d*)",
    "float": r"-?((0|[1-9]\d*)?\.\d+(e[-+]?\d+)?|[1-9]e-\d+)",
    "merge": r"<<",
}


def read_yaml(file: Path) -> dict[str, Any]:
    """A file's top mapping. A key that is given twice is an error."""
    import yaml

    class Loader(yaml.SafeLoader):
        yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            seen = set()
            for key, _ in node.value:
                if str(key.value) in seen:
                    raise HfpanelError(
                        f"{file} gives {key.value!r} twice, again on line "
                        f"{key.start_mark.line + 1}. Keep one."
                    )
                seen.add(str(key.value))
            return super().construct_mapping(node, deep)

    for tag, pattern in _NOT_TEXT.items():
        Loader.add_implicit_resolver(f"tag:yaml.org,2002:{tag}", re.compile(f"({pattern})$"), None)
    try:
        content = yaml.load(decode(file.read_bytes(), None)[0], Loader)
    except (OSError, yaml.YAMLError) as error:
        raise HfpanelError(f"Cannot read {file}. Mend it: {error}") from None
    return check_keys(content or {}, str(file), None)


def check_keys(mapping: Any, where: str, valid: Collection[str] | None) -> dict[str, Any]:
    """A mapping with text keys, all of them ``valid``."""
    if not isinstance(mapping, dict):
        raise HfpanelError(f"{where} must hold `key: value` lines, not {mapping!r:.60}.")
    for key in mapping:
        if valid is not None and key not in valid:
            raise HfpanelError(f"Unknown key {key!r} in {where}. {suggestion(key, valid)}")
    return {str(key): value for key, value in mapping.items()}
