"""Writes a configuration as the command that gives it."""

import shlex
from collections.abc import Collection
from typing import Any

from data.errors import InputError
from search.config.schema import StudyConfig, configure


def command_of(config: StudyConfig, without: Collection[str]) -> str | None:
    """Returns a shell command with every option but those named, or None if flags cannot express them all."""
    usual = StudyConfig.model_validate({"paradigm": config.paradigm, "preset": config.preset}).model_dump(mode="json")
    stated = config.model_dump(mode="json", exclude=set(without))
    texts = {name: _text(value) for name, value in stated.items() if value != (usual | {"preset": None})[name]}
    try:
        again = configure({"paradigm": config.paradigm, **texts})
    except InputError:
        return None
    if again.model_dump(mode="json", exclude=set(without)) != stated or config.data_in_memory:
        return None
    words = ["bci-search", config.paradigm]
    for name, text in texts.items():
        flag = f"--{name.replace('_', '-')}"
        words += [flag] if stated[name] is True else [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return shlex.join(words)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{name}={own}" if own else name for name, own in value.items())
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
