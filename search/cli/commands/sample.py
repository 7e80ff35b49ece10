"""The flags of `bci-search sample`."""

import argparse
from pathlib import Path
from typing import Any

from search.cli.flags import add_option
from search.cli.outputs import OVERWRITE_HELP
from search.config.schema import configure

SUMMARY = "Write synthetic windows from each subject's best generator as MNE epochs."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY")
    parser.add_argument("--count", type=int, default=50, metavar="50", help="windows per class")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default STUDY/synthetic")
    parser.add_argument("--overwrite", action="store_true", help=OVERWRITE_HELP)
    for option in ("subjects", "seed"):
        add_option(parser, option)


def run(options: dict[str, Any]) -> int:
    from search.cli.sample import sample

    own = {name: options.pop(name) for name in ("study", "count", "out", "overwrite")}
    return sample(configure(options), **own)
