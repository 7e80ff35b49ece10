"""The flags of `bci-search inspect`."""

import argparse
from pathlib import Path
from typing import Any

from search.cli.flags import add_option
from search.config.schema import configure

SUMMARY = "Show what is in a file or folder, and the command to search it."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="PATH")
    for option in ("include", "subjects", "sfreq"):
        add_option(parser, option)


def run(options: dict[str, Any]) -> int:
    from search.cli.inspect import inspect

    return inspect(configure(options))
