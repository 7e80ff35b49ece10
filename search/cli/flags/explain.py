"""The flags of `bci-search explain`."""

import argparse
from pathlib import Path
from typing import Any

SUMMARY = "Add to a study's report what each model listens to, and how few electrodes it needs."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="the folder of a finished study")
    parser.add_argument(
        "--data", type=Path, metavar="PATH", help="where the study's recordings are, if they have moved"
    )


def run(options: dict[str, Any]) -> int:
    from search.explanation.explain import explain
    from search.study.terminal import Terminal

    terminal = Terminal()
    terminal.explanation(explain(options["study"].expanduser(), options["data"], terminal.say))
    return 0
