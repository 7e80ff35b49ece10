"""The flags of `bci-search cache`."""

import argparse
from typing import Any

from search.cli.flags import add_option
from search.config.schema import configure

SUMMARY = "Show the cache of shards, or clear it."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["show", "clear"], default="show", help="default show")
    parser.add_argument("--clear", action="store_true", help="the same as clear; a study makes its shards again")
    add_option(parser, "cache")


def run(options: dict[str, Any]) -> int:
    from search.cli.cache import clear_cache, show_cache

    clear = {options.pop("action"), options.pop("clear")} & {"clear", True}
    (clear_cache if clear else show_cache)(configure(options))
    return 0
