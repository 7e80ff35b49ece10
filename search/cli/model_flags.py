"""The flags that the commands share which give a model new recordings."""

import argparse
from pathlib import Path

from search.cli.config_flags import add_option


def add_model(parser: argparse.ArgumentParser, recordings: str) -> None:
    """Adds MODEL, RECORDING... with this help, and --trust."""
    parser.add_argument("model", type=Path, metavar="MODEL", help="an exported model's folder, such as STUDY/models/1")
    parser.add_argument("recordings", type=Path, nargs="+", metavar="RECORDING", help=recordings)
    parser.add_argument(
        "--trust",
        dest="trusted",
        type=lambda text: [name.strip() for name in text.split(",")],
        default=(),
        metavar="CLASSES",
        help="comma-separated plugin classes that the model may import",
    )


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add_option(parser, "include", "take only the files in a folder that match these patterns")
    for option in ("events", "markers", "sfreq", "eeg_stream"):
        add_option(parser, option)
