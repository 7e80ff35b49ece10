"""The flags of `bci-search stream`."""

import argparse
import math
from pathlib import Path
from typing import Any

from data.errors import InputError
from search.cli.flags import add_option
from search.cli.outputs import OVERWRITE_HELP
from search.config.schema import configure

SUMMARY = "Run a model on a Lab Streaming Layer stream, and send its decisions out as streams."
_SHARED = ("events", "step", "sfreq", "grid", "flash_order")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL")
    add("--source", metavar="NAME", help="the EEG stream's name or source id; default the only one of type EEG")
    add("--markers", metavar="NAME", help="the marker stream, at which windows are cut; without it they slide")
    add("--out", type=Path, metavar="FILE.csv", help="also write predict's table, as it goes")
    add("--overwrite", action="store_true", help=OVERWRITE_HELP)
    add("--seconds", type=float, metavar="N", help="end after so long; default at Ctrl-C")
    add("--confidence", type=float, metavar="0.95", help="gather evidence, and decide only when this sure")
    add("--name", default="bci-search", metavar="NAME", help="send NAME-decisions and NAME-probabilities")
    add("--max-delay", type=float, default=1.0, metavar="1", help="seconds after which a decision is not sent")
    add("--replay", type=Path, metavar="RECORDING", help="play this file and its markers through LSL streams")
    add("--speed", type=float, metavar="1", help="of --replay, times real time; inf is as fast as it can")
    add("--slide", action="store_true", help="slide windows along the signal, whatever the model and the markers")
    add("--trust", default="", metavar="CLASSES", help="your own classes that the model may import")
    for option in _SHARED:
        add_option(parser, option, "with --replay: the rate of a file that states none" if option == "sfreq" else None)


def run(options: dict[str, Any]) -> int:
    _check(options)
    # Only the options of a speller need a paradigm; the model knows its own.
    config = configure({**{name: options.pop(name) for name in _SHARED if name in options}, "paradigm": "p300"})
    from search.cli.stream import stream
    from search.live.plan import StreamOptions

    return stream(config, StreamOptions(**options))


def _check(options: dict[str, Any]) -> None:
    for name in ("seconds", "max_delay"):
        if options[name] is not None and not 0 < options[name] <= math.inf:
            raise InputError(f"--{name.replace('_', '-')} is a number of seconds above 0, not {options[name]:g}.")
    for name in ("name", "source", "markers"):
        if options[name] is not None and not options[name].strip():
            raise InputError(f"--{name} is empty. Give a stream's name.")
    if options["speed"] is not None and not options["speed"] >= 1:
        raise InputError(f"--speed is 1 or more, not {options['speed']:g}.")
    if options["replay"] is None and (unused := [name for name in ("speed", "sfreq") if options.get(name)]):
        raise InputError(f"--{unused[0]} is for --replay. A live stream sets its own pace.")
    if options["slide"] and options["markers"]:
        raise InputError("--slide ignores markers, and --markers follows them. Give one of the two.")
