"""What the user sees while a study runs, and at its end."""

import contextlib
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import timedelta
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import pandas as pd
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from data.shards.shard import Shard
from reports.analysis.remarks import confounds, warnings_in_brief
from reports.analysis.verdict import is_general
from reports.page.summary import SUBJECTS_SPELLED, answers, paired_tests, tests_in_words
from reports.records.schema import ARMS, evaluation_of
from reports.study import Study
from reports.text import at_window, counted, metric_name, split_in_words
from search.study.console import Speaker, plain_table, printable
from search.trials.trial import TrialResult
from search.tuning.budget import Clock

# Where output goes to a file, a line is printed this often instead of a moving bar.
_SECONDS_BETWEEN_LINES = 20.0
_WARNINGS_SHOWN, _SPLITS_SHOWN = 12, 12
_ARMS_IN_WORDS = (
    "augmented and plain are the best with and without synthetic windows, and twin is augmented with them switched "
    "off. reference is the fixed pipeline, and portfolio is the model that needs no search."
)


def _clock_time(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


class Terminal(Speaker):
    """Prints a study's progress and results, with moving bars on a terminal and plain lines anywhere else."""

    def __init__(self) -> None:
        super().__init__()
        # A notebook asks for colour, but cannot redraw a line.
        self._live = self._console.is_terminal and self._console.file.isatty()

    @contextlib.contextmanager
    def preparing(self) -> Iterator[Callable[[str, int, int], None]]:
        """Shows which subject is being read, as a download can take minutes. Yields a callback for each subject."""
        columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        with Progress(*columns, console=self._console, transient=True, disable=not self._live) as bar:
            task = bar.add_task("Finding the recordings", total=None)

            def show(subject: str, number: int, count: int) -> None:
                line = printable(f"Reading subject {subject} ({number} of {count})")
                bar.update(task, description=line)
                self.say("" if self._live else f"{line}.")

            yield show

    def shard(self, subject: str, shard: Shard) -> None:
        self.say(f"Subject {subject}: {'cache hit' if shard.cached else 'preprocessed into a new shard'}.")

    def opening(self, info: Mapping[str, Any], out: Path, *, resumed: bool) -> None:
        """Says what the data is, how it is split, and what its checks found."""
        source = "SIMULATED data" if info["simulated"] else info["config"]["dataset"] or info["config"]["data"]
        self.say(
            f"{'Resuming' if resumed else 'Starting'} {out}: {source}; classes {', '.join(info['classes'])}; "
            f"windows of {', '.join(f'{length:g}' for length in info['windows'])} s."
        )
        for line in _what_is_tested(info):
            self.say(line)
        warnings = [*confounds(info), *warnings_in_brief(info)]
        for warning in warnings[:_WARNINGS_SHOWN]:
            self.say(f"Warning: {warning}", "yellow")
        if len(warnings) > _WARNINGS_SHOWN:
            self.say(f"The report has {counted(len(warnings) - _WARNINGS_SHOWN, 'more warning')}.", "yellow")

    def running(self, where: str, workers: int, info: Mapping[str, Any]) -> None:
        self.say(
            f"Running on {where} with {counted(workers, 'worker')} ({info['device']}, {info['precision']}). "
            f"The training scale is {info['training_scale']:g}, as a fraction of the networks' published passes."
        )

    def estimate(self, trials: int, seconds: float) -> None:
        self.say(
            f"Estimated cost of the grid: {trials} trials, about {_clock_time(seconds)}. --training-scale changes it."
        )

    @contextlib.contextmanager
    def progress(self, clock: Clock, earlier: Sequence[TrialResult]) -> Iterator[Callable[[TrialResult], None]]:
        """Shows the time and the counts of trials. Yields a callback for each finished trial."""
        states, last_line = Counter(record.state for record in earlier), -math.inf
        limited = math.isfinite(clock.limit)
        columns = SpinnerColumn(), BarColumn(bar_width=20), TextColumn("{task.description}", markup=False)
        with Progress(
            *columns, console=self._console, transient=True, disable=not self._live, refresh_per_second=4
        ) as bar:
            task = bar.add_task("Starting workers", total=clock.limit if limited else None)

            def show(record: TrialResult) -> None:
                nonlocal last_line
                states[record.state] += 1
                line = (
                    f"{_clock_time(clock.elapsed())}{f' of {_clock_time(clock.limit)}' if limited else ''}  trials: "
                    f"{states['complete']} complete, {states['stopped']} stopped, {states['failed']} failed"
                )
                bar.update(task, completed=clock.elapsed(), description=line)
                if not self._live and time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
                    last_line = time.monotonic()
                    self.say(line)

            yield show

    def _regions(self, study: Study) -> None:
        if found := study.region_finding:
            self.say(found.sentence)
            self.advise(found.alarm or "", "yellow")

    def explanation(self, study: Study) -> None:
        """Prints the findings of `bci-search explain`, and where its figures are."""
        self._console.line()
        self._regions(study)
        for one in study.explained:
            self._console.line()
            self.say(f"Subject {one.subject}" if one.subject else "The group", "bold")
            for sentence in one.sentences:
                self.advise(sentence)
            for cause in (cause for cause in one.causes if cause["found"]):
                self.say(f"A likely cause of the poor score is {cause['cause']}. {cause['evidence']}", "yellow")
        self._console.line()
        self.say(f"Report: {study.folder / 'report.html'}")

    def closing(self, study: Study) -> None:
        """Prints the scores, the remarks, the three answers, the statistics behind them, and where the files are."""
        for window, results in study.results.groupby("window"):
            self._console.print(_score_table(results, window, study.info))
        for line in study.remarks:
            self.say(line, "yellow")
        self._regions(study)
        for question, own in answers(study).items():
            self._console.line()
            self.say(question + (" (simulated data)" if study.info["simulated"] else ""))
            for answer in own:
                self.say(f"  {answer.sentence}", "bold")
                for line in answer.notes:
                    self.say(f"  {line}", "dim")
        tests = paired_tests(study)
        for _, rows in groupby(tests, itemgetter("window")):
            self._console.line()
            self._console.print(_tests_table(list(rows), study.info))
        for window, gains in study.compared_gains.groupby("window"):
            self._console.line()
            self._console.print(_compared_table(gains, window, study.info))
        further = [_ARMS_IN_WORDS, tests_in_words(tests)] if tests else []
        further += [at_window(window, study.info) + line for window, line in study.classifier_words.items()]
        further += [*study.fold_words, *study.transfer_words, *study.calibration_words]
        for line in (*further, *study.spelling_words[SUBJECTS_SPELLED:]):
            self.say(line, "dim")
        self._console.line()
        self.say(f"Report: {study.folder / 'report.html'}")
        self.say(f"Models: {study.folder / 'models'}")
        self.say(f"Tables: results.csv, gains.csv, trials.parquet and predictions.parquet in {study.folder}")


def _what_is_tested(info: Mapping[str, Any]) -> list[str]:
    if (evaluation := evaluation_of(info)) != "holdout":
        rules = dict.fromkeys(split["test_rule"] for own in info["outer_folds"].values() for split in own)
        return [f"Under {evaluation} evaluation, each outer fold is tested on {' or '.join(rules)}."]
    splits = list(info["split"].items())
    lines = [f"Subject {name} is {split_in_words(split)}." for name, split in splits[:_SPLITS_SHOWN]]
    others = Counter(split["test_rule"] for _, split in splits[_SPLITS_SHOWN:])
    return lines + [f"For {counted(count, 'more subject')}, the test data is {rule}." for rule, count in others.items()]


def _compared_table(gains: pd.DataFrame, window: float, info: Mapping[str, Any]) -> Table:
    table = plain_table(
        f"{at_window(window, info)}The compared {info['config']['compare']}" + " (SIMULATED data)" * info["simulated"]
    )
    for column in ("method", "trials", "test", "points", "95% interval", "Holm p"):
        table.add_column(column, justify="left" if column == "method" else "right")
    for row in gains.itertuples():
        name = row.method + f" (did not learn for {row.not_learned})" * bool(row.not_learned)
        tested = (
            []
            if pd.isna(row.p)
            else [f"{row.gain_points:+.1f}", f"{row.low:+.1f} to {row.high:+.1f}", f"{row.p_holm:.3f}"]
        )
        table.add_row(name, str(row.trials), f"{row.test:.3f}", *tested)
    return table


def _tests_table(rows: Sequence[Mapping[str, Any]], info: Mapping[str, Any]) -> Table:
    """Returns the paired tests of one window length. A comparison with too little data shows no interval or p."""
    table = plain_table(
        f"{at_window(rows[0]['window'], info)}Gains on the test data" + " (SIMULATED data)" * info["simulated"]
    )
    table.add_column("comparison")
    for heading in ("subjects", "points", "percent", "95% interval", "p"):
        table.add_column(heading, justify="right", no_wrap=True)
    for row in rows:
        test = f"{row['low']:+.1f} to {row['high']:+.1f}", "<0.001" if row["p"] < 0.001 else f"{row['p']:.3f}"
        table.add_row(
            f"{row['arm']} vs {row['against']}" + (f", {row['calibration']}" if row["calibration"] else ""),
            f"{row['n_subjects']}" + f": {row['n_higher']} up, {row['n_lower']} down" * is_general(row),
            f"{row['gain_points']:+.1f}",
            "-" if row["gain_percent"] is None else f"{row['gain_percent']:+.1f}",
            *(("too little data", "-") if row["finding"] == "too_few" else test),
        )
    return table


def _score_table(results: pd.DataFrame, window: float, info: Mapping[str, Any]) -> Table:
    """Returns each subject's test scores, with the exported model's interval.

    The table fits 80 columns. A long subject name folds, so that no number is cut short.
    """
    arms = [arm for arm in ARMS if arm in set(results["arm"])]
    title = f"Test {metric_name(info)} at {window:g} s, chance {1 / len(info['classes']):.2f}"
    title += " (SIMULATED data)" * info["simulated"]
    table = plain_table(title)
    table.add_column("subject", overflow="fold")
    for heading in (*arms, "95% interval"):
        table.add_column(heading, justify="right", no_wrap=True)
    for subject, rows in results.groupby("subject", sort=False):
        scores = rows.set_index("arm").reindex(ARMS)
        cells = ["-" if math.isnan(value) else f"{value:.3f}" for value in scores["test"][arms]]
        low, high = scores.loc["exported", ["test_low", "test_high"]]
        interval = "confounded" if rows["confounded"].any() else "-" if math.isnan(low) else f"{low:.2f}-{high:.2f}"
        table.add_row(subject, *cells, interval)
    if len(unconfounded := results[~results["confounded"]]):
        means = unconfounded.groupby("arm")["test"].mean().reindex(arms)
        table.add_row("mean", *("-" if math.isnan(value) else f"{value:.3f}" for value in means), style="bold")
    return table
