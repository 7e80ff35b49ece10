"""The flags of `bci-search predict`."""

import argparse
from pathlib import Path
from typing import Any

from search.cli.flags import add_option
from search.cli.outputs import OVERWRITE_HELP
from search.config.schema import configure

SUMMARY = "Write a model's predictions for a recording as CSV, and print a speller's text."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL")
    parser.add_argument("recording", type=Path, metavar="RECORDING")
    parser.add_argument("--out", type=Path, metavar="FILE.csv", help="default standard output")
    parser.add_argument("--overwrite", action="store_true", help=OVERWRITE_HELP)
    parser.add_argument("--slide", action="store_true", help="slide along the recording, whatever its markers")
    parser.add_argument("--trust", default="", metavar="CLASSES", help="your own classes that the model may import")
    for option in ("events", "markers", "step", "sfreq", "grid", "flash_order"):
        add_option(parser, option)


def run(options: dict[str, Any]) -> int:
    from search.cli.predict import predict

    own = {name: options.pop(name) for name in ("model", "recording", "out", "slide", "trust", "overwrite")}
    # Only the options of a speller need a paradigm; the model knows its own.
    return predict(configure({**options, "paradigm": "p300"}), **own)
