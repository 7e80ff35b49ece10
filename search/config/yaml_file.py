"""Reads --config FILE.yaml, within limits, into options."""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from data.errors import InputError

LARGEST_FILE = 1_000_000
DEEPEST_NESTING = 20


class _Loader(yaml.SafeLoader):
    """Refuses a key that is given twice, where YAML readers keep the last in silence."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# YAML 1.1 reads 1e-3 as text, 010 as eight and 1:30 as ninety. Users mean what YAML 1.2 reads.
_Loader.yaml_implicit_resolvers = {
    first: [(tag, form) for tag, form in resolvers if not tag.endswith((":int", ":float", ":timestamp"))]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
for _kind, _form in (
    ("int", r"0|[1-9][0-9]*"),
    ("float", r"([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?"),
):
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_kind}", re.compile(rf"[-+]?({_form})$"), list("-+.0123456789"))


def read_options(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"--config {path}: {error.strerror}.") from error
    if len(content) > LARGEST_FILE:
        raise InputError(f"{path}: it is larger than the limit of {LARGEST_FILE:,} bytes for a configuration.")
    text = _decode(content, path)
    try:
        _check_size(text, path)
        options = yaml.load(text, _Loader)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, TypeError, AttributeError, LookupError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(f"{path}{f', line {mark.line + 1}' if mark else ''}: not valid YAML ({cause}).") from error
    if not isinstance(options, dict):
        raise InputError(f"{path}: it must hold lines of the form `option: value`.")
    named = {str(key).strip().lower().replace("-", "_"): value for key, value in options.items()}
    if len(named) < len(options):
        raise InputError(f"{path}: an option is given twice, in two spellings. Keep one.")
    return {name: value for name, value in named.items() if value is not None}


def _decode(content: bytes, path: Path) -> str:
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: it is not in UTF-8 or UTF-16. Save it as UTF-8.") from error


def _check_size(text: str, path: Path) -> None:
    """Walks the events without building anything, so that neither depth nor aliases can exhaust memory."""
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    total = 0
    for event in yaml.parse(text, _Loader):
        total += sizes.get(event.anchor, LARGEST_FILE) if isinstance(event, yaml.AliasEvent) else 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = total - before
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = 1
        if len(opened) > DEEPEST_NESTING:
            raise InputError(f"{path}: it is nested deeper than the limit of {DEEPEST_NESTING} levels.")
        if total > LARGEST_FILE // 10:
            raise InputError(f"{path}: it expands past {LARGEST_FILE // 10:,} values, or an alias has no anchor.")
