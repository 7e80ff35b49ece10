"""The flags of `bci-search predict`."""

import argparse
from pathlib import Path
from typing import Any

from search.cli.config_flags import add_option
from search.cli.overwriting import OVERWRITE_HELP
from search.config.schema import configure

SUMMARY = "Write a model's predictions for a recording as CSV, and print a speller's text."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="an exported model's folder, such as STUDY/models/1")
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="the EEG file to decode")
    parser.add_argument(
        "--out", type=Path, metavar="FILE.csv", help="where to write the table; default standard output"
    )
    parser.add_argument("--overwrite", action="store_true", help=OVERWRITE_HELP)
    parser.add_argument(
        "--slide", action="store_true", help="ignore the markers, and slide windows along the recording"
    )
    parser.add_argument(
        "--trust", default="", metavar="CLASSES", help="comma-separated plugin classes that the model may import"
    )
    for option in ("events", "markers", "eeg_stream", "step", "sfreq", "grid", "flash_order"):
        add_option(parser, option)


def run(options: dict[str, Any]) -> int:
    from search.cli.commands.predict import predict

    own = {name: options.pop(name) for name in ("model", "recording", "out", "slide", "trust", "overwrite")}
    # The paradigm is set only so that --grid and --flash-order pass validation. The model knows its real one.
    return predict(configure({**options, "paradigm": "p300"}), **own)
