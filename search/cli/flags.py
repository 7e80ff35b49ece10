"""Makes a flag from a field of the configuration."""

import argparse
from typing import Any, Literal, get_args, get_origin

from search.config.schema import StudyConfig


def add_option(parser: Any, name: str, text: str | None = None) -> None:
    field = StudyConfig.model_fields[name]
    assert isinstance(field.json_schema_extra, dict)
    details: dict[str, Any] = {"metavar": field.json_schema_extra["example"]}
    if field.annotation is bool:
        details = {"action": "store_true"}
    for kind in (field.annotation, *get_args(field.annotation)):
        if get_origin(kind) is Literal:
            details = {"metavar": "|".join(get_args(kind))}
    text = text or field.description
    parser.add_argument(f"--{name.replace('_', '-')}", help=text, default=argparse.SUPPRESS, **details)
