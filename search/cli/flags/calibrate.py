"""The flags of `bci-search calibrate`."""

import argparse
from pathlib import Path
from typing import Any

from search.cli.model_flags import add_reading_options

SUMMARY = "Make a new person's model from a study's best recipes, with no search."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="the folder of a finished study")
    parser.add_argument("--data", type=Path, metavar="PATH", required=True, help="the new person's file or folder")
    parser.add_argument("--out", type=Path, metavar="MODEL", required=True, help="a new folder for the model")
    parser.add_argument(
        "--window", type=float, metavar="2", help="one of the study's window lengths; default the longest"
    )
    parser.add_argument("--study-data", type=Path, metavar="PATH", help="the study's recordings, if they have moved")
    add_reading_options(parser)


def run(options: dict[str, Any]) -> int:
    from search.cli.commands.lab import calibrate

    return calibrate(**options)
