"""The flags of `bci-search update`."""

import argparse
from pathlib import Path
from typing import Any

from search.cli.model_flags import add_model, add_reading_options

SUMMARY = "Score a model on new recordings, and refit it with them."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser, "the new labelled files, or folders of them")
    parser.add_argument("--out", type=Path, metavar="NEW", required=True, help="a new folder for the updated model")
    parser.add_argument("--replace", action="store_true", help="train on the new recordings alone")
    parser.add_argument("--study", type=Path, metavar="DIR", help="the model's study, if it has moved")
    parser.add_argument("--data", type=Path, metavar="PATH", help="the study's recordings, if they have moved")
    add_reading_options(parser)


def run(options: dict[str, Any]) -> int:
    from search.cli.commands.lab import update

    return update(**options)
