"""The command line: flags from the configuration's fields, subcommands, and exit statuses."""

import argparse
import re
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from data.errors import InputError
from data.paradigms import PARADIGMS
from models.registry import CLASSIFIERS
from reports.command import add_arguments, rebuild
from search.config.schema import StudyConfig, configure
from search.execution.imports import without_collection

_NEGATIVE = re.compile(r"-[0-9.]")


def dispatch(arguments: Sequence[str]) -> int:
    """Returns 0 for success, 2 for bad input, 130 for Ctrl-C and 1 for any other failure."""
    options = vars(_parser().parse_args(_with_negative_values(arguments)))
    command: Callable[[dict[str, Any]], int] = options.pop("command")
    try:
        return command(options)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(
            "Interrupted." + (" Run the same command to resume." if command is _search else ""),
            file=sys.stderr,
        )
        return 130


def _with_negative_values(arguments: Sequence[str]) -> list[str]:
    """argparse would take the value in `--interval -0.2,1` for a flag."""
    joined: list[str] = []
    for argument in arguments:
        if joined and joined[-1].startswith("--") and "=" not in joined[-1] and _NEGATIVE.match(argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="bci-search", description="Finds each person's best EEG decoding pipeline.")
    parser.add_argument("--version", action="version", version=f"bci-search {version('bci-search')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(name: str, command: Callable[[dict[str, Any]], int], summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(command=command)
        return added

    for name, paradigm in PARADIGMS.items():
        search = add(name, _search, f"Search for each subject's best {paradigm.title} pipeline.")
        search.usage = "%(prog)s [options]"
        search.set_defaults(paradigm=name)
        search.add_argument("--config", type=Path, metavar="FILE.yaml", help="options in a file; flags override it")
        sections: dict[str, Any] = {}
        for option, field in StudyConfig.model_fields.items():
            if isinstance(field.json_schema_extra, dict):
                title = str(field.json_schema_extra["section"])
                sections[title] = sections.get(title) or search.add_argument_group(title)
                _add_option(sections[title], option, _paradigm_help(name).get(option))

    inspect = add("inspect", _inspect, "Show what is in a file or folder, and the command to search it.")
    inspect.add_argument("data", type=Path, metavar="PATH")
    for option in ("include", "subjects", "sfreq"):
        _add_option(inspect, option)

    predict = add(
        "predict", _predict, "Write a model's predictions for a recording as CSV, and print a speller's text."
    )
    predict.add_argument("model", type=Path, metavar="MODEL")
    predict.add_argument("recording", type=Path, metavar="RECORDING")
    predict.add_argument("--out", type=Path, metavar="FILE.csv", help="default standard output")
    predict.add_argument("--slide", action="store_true", help="slide along the recording, whatever its markers")
    predict.add_argument("--trust", default="", metavar="CLASSES", help="your own classes that the model may import")
    for option in ("events", "step", "sfreq", "grid", "flash_order"):
        _add_option(predict, option)

    sample = add("sample", _sample, "Write synthetic windows from each subject's best generator as MNE epochs.")
    sample.add_argument("study", type=Path, metavar="STUDY")
    sample.add_argument("--count", type=int, default=50, metavar="50", help="windows per class")
    sample.add_argument("--out", type=Path, metavar="DIR", help="default STUDY/synthetic")
    for option in ("subjects", "seed"):
        _add_option(sample, option)

    add_arguments(add("report", lambda options: rebuild(**options), str(rebuild.__doc__)))
    return parser


def _paradigm_help(paradigm: str) -> dict[str, str]:
    hidden = {"ssvep": ("grid", "flash_order", "adapt"), "mi": ("grid", "flash_order"), "p300": ("adapt", "preset")}
    return {
        "classifiers": f"all, or some of {', '.join(CLASSIFIERS[paradigm])}",
        **dict.fromkeys(hidden[paradigm], argparse.SUPPRESS),
    }


def _add_option(parser: Any, name: str, text: str | None = None) -> None:
    field = StudyConfig.model_fields[name]
    assert isinstance(field.json_schema_extra, dict)
    details: dict[str, Any] = {"metavar": field.json_schema_extra["example"]}
    if field.annotation is bool:
        details = {"action": "store_true"}
    for kind in (field.annotation, *get_args(field.annotation)):
        if get_origin(kind) is Literal:
            details = {"metavar": "|".join(get_args(kind))}
    text = text or field.description
    parser.add_argument(f"--{name.replace('_', '-')}", help=text, default=argparse.SUPPRESS, **details)


def _search(options: dict[str, Any]) -> int:
    file = options.pop("config")
    if file is not None:
        from search.config.yaml_file import read_options

        options = {**read_options(file), **options}
    config = configure(options)
    with without_collection():
        from search.study import StudyIncomplete, run_study

    try:
        run_study(config, plugin_folder=file.parent if file else None)
    except StudyIncomplete as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


def _inspect(options: dict[str, Any]) -> int:
    from search.cli.inspect import inspect

    return inspect(configure(options))


def _predict(options: dict[str, Any]) -> int:
    from search.cli.predict import predict

    own = {name: options.pop(name) for name in ("model", "recording", "out", "slide", "trust")}
    # Only the options of a speller need a paradigm; the model knows its own.
    return predict(configure({**options, "paradigm": "p300"}), **own)


def _sample(options: dict[str, Any]) -> int:
    from search.cli.sample import sample

    own = {name: options.pop(name) for name in ("study", "count", "out")}
    return sample(configure(options), **own)
