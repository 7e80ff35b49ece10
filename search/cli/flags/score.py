"""The flags of `bci-search score`."""

import argparse
from typing import Any

from search.cli.model_flags import add_model, add_reading_options

SUMMARY = "Score a model on labelled recordings."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser, "labelled files, or folders of one person's files")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_reading_options(parser)


def run(options: dict[str, Any]) -> int:
    from search.cli.commands.lab import score

    return score(as_json=options.pop("json"), **options)
