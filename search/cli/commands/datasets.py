"""The flags of `bci-search datasets`."""

import argparse
from typing import Any

from data.paradigms import PARADIGMS

SUMMARY = "List MOABB's datasets, with their size, split and caveats. It needs no network."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paradigm", nargs="?", choices=list(PARADIGMS), help="default all three")


def run(options: dict[str, Any]) -> int:
    from search.cli.datasets import list_datasets

    list_datasets([options["paradigm"]] if options["paradigm"] else list(PARADIGMS))
    return 0
