"""The report command, which `python -m reports` and `bci-search report` share."""

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY")
    parser.add_argument(
        "--wandb", choices=["online", "offline", "disabled"], default="disabled", help="also send it to W&B"
    )


def rebuild(study: Path, wandb: str) -> int:
    """Rebuild a study's tables, figures and report.html."""
    from reports.build import build
    from reports.study import StudyError
    from reports.tracking import publish

    try:
        built = build(study)
    except StudyError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    for line in (*(verdict["text"] for verdict in built.verdicts), publish(built, wandb)):
        if line:
            print(line)
    print(f"Report: {study / 'report.html'}")
    return 0
