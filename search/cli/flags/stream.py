"""The flags of `bci-search stream`."""

import argparse
import math
from pathlib import Path
from typing import Any

from data.errors import InputError
from search.cli.config_flags import add_option
from search.cli.overwriting import OVERWRITE_HELP
from search.config.schema import configure

SUMMARY = "Run a model on a Lab Streaming Layer stream, and send its decisions out as streams."
_SHARED = ("events", "step", "sfreq", "grid", "flash_order")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="an exported model's folder, such as STUDY/models/1")
    add("--source", metavar="NAME", help="the EEG stream's name or source id; default the only one of type EEG")
    add(
        "--markers",
        metavar="NAME",
        help="the marker stream, STREAM/CHANNEL or trigger channel that times the windows; without it they slide",
    )
    add(
        "--channels",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="Oz,O1,-,O2,...",
        help="name the stream's channels in its order; - skips one, and a final ... skips the rest",
    )
    add("--scale", type=float, metavar="0.1", help="the microvolts in one count of a stream of integers")
    add("--out", type=Path, metavar="FILE.csv", help="also write each window's probabilities to this file")
    add("--overwrite", action="store_true", help=OVERWRITE_HELP)
    add("--seconds", type=float, metavar="N", help="stop after N seconds; default at Ctrl-C")
    add("--confidence", type=float, metavar="0.95", help="accumulate evidence until a class or key is this probable")
    add(
        "--name",
        default="bci-search",
        metavar="NAME",
        help="name the output streams NAME-decisions and NAME-probabilities",
    )
    add(
        "--max-delay",
        type=float,
        default=1.0,
        metavar="1",
        help="do not send a decision that is older than this many seconds",
    )
    add("--replay", type=Path, metavar="RECORDING", help="play this file and its markers through LSL streams")
    add("--speed", type=float, metavar="1", help="the speed of --replay, in multiples of real time; inf for no limit")
    add("--slide", action="store_true", help="ignore markers and slide windows, even for a stimulus-locked model")
    add("--trust", default="", metavar="CLASSES", help="comma-separated plugin classes that the model may import")
    for option in _SHARED:
        add_option(parser, option, "the true rate of a stream or of a file to replay" if option == "sfreq" else None)


def run(options: dict[str, Any]) -> int:
    _check(options)
    # The paradigm is set only so that --grid and --flash-order pass validation. The model knows its real one.
    config = configure({**{name: options.pop(name) for name in _SHARED if name in options}, "paradigm": "p300"})
    from search.cli.commands.stream import stream
    from search.live.plan import StreamOptions

    shared = {name: getattr(config, name) for name in _SHARED}
    return stream(config, StreamOptions(**options, **shared))


def _check(options: dict[str, Any]) -> None:
    for name in ("seconds", "max_delay"):
        if options[name] is not None and not 0 < options[name] <= math.inf:
            raise InputError(f"--{name.replace('_', '-')} is a number of seconds above 0, not {options[name]:g}.")
    for name in ("name", "source", "markers"):
        if options[name] is not None and not options[name].strip():
            raise InputError(f"--{name} is empty. Give a stream's name.")
    if options["speed"] is not None and not options["speed"] >= 1:
        raise InputError(f"--speed is 1 or more, not {options['speed']:g}.")
    if options["scale"] is not None and not 0 < options["scale"] < math.inf:
        raise InputError(f"--scale is a number of microvolts above 0, not {options['scale']:g}.")
    if options["replay"] is None and options["speed"]:
        raise InputError("--speed is for --replay. A live stream sets its own pace.")
    if options["replay"] and (unused := [name for name in ("channels", "scale") if options[name]]):
        raise InputError(
            f"--{unused[0]} is for a live stream. A replayed file is read as in training, so leave it out."
        )
    if options["slide"] and options["markers"]:
        raise InputError("--slide ignores markers, and --markers follows them. Give one of the two.")
