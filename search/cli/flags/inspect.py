"""The flags of `bci-search inspect`."""

import argparse
from pathlib import Path
from typing import Any

from data.errors import InputError
from search.cli.config_flags import add_option
from search.cli.overwriting import OVERWRITE_HELP, require_free
from search.config.schema import configure

SUMMARY = "Describe the recordings in a file or folder, and suggest the command to search them."
_FIGURE_FORMATS = (".png", ".svg", ".pdf", ".jpg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="PATH", help="a recording, or a folder of recordings or subjects")
    parser.add_argument("--json", action="store_true", help="print one JSON object, with every subject and marker")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE.png", help="plot the first subject's classes, from its training data only"
    )
    parser.add_argument("--overwrite", action="store_true", help=OVERWRITE_HELP)
    for option in ("include", "subjects", "sfreq", "markers", "eeg_stream", "channels", "events", "interval", "test"):
        add_option(parser, option)


def run(options: dict[str, Any]) -> int:
    from search.cli.commands.inspect.command import inspect

    to_json, plot, overwrite = options.pop("json"), options.pop("plot"), options.pop("overwrite")
    if plot is not None and plot.suffix.lower() not in _FIGURE_FORMATS:
        raise InputError(f"--plot {plot}: its name must end in one of {', '.join(_FIGURE_FORMATS)}.")
    if plot is not None:
        from search.cli.commands.inspect.plot import SIGNATURE

        require_free(plot, "--plot", overwrite=overwrite, is_ours=lambda content: SIGNATURE.encode() in content)
    return inspect(configure(options), to_json=to_json, plot=plot)
