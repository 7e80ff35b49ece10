"""The steps of one run of a study. Each notes in study.json how far the study has come, so that it can be resumed."""

import math
import time
import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from data.errors import InputError
from reports.records.schema import REGIONS, DamagedFile, Limits, StudyInfo
from reports.study import Study
from reports.tracking.process import Tracker
from search.config.schema import StudyConfig
from search.execution.base import Executor
from search.execution.opening import open_executor
from search.explanation import regions
from search.problems.problem import Problem
from search.selection import winners
from search.selection.refit_plan import RefitPlan
from search.selection.standings import Standings
from search.storage import provenance
from search.storage.folder import StudyFolder
from search.storage.late_subjects import Absences, newcomers
from search.storage.ledger import Ledger
from search.study.final_test import test_and_export
from search.study.start_from import START
from search.study.terminal import Terminal
from search.trials.context import WorkerContext
from search.trials.process import one_thread
from search.tuning import training_scale
from search.tuning.budget import Clock, patience, throttled, time_limit
from search.tuning.controller import Controller
from search.tuning.groups import make_groups
from search.tuning.speeds import measure


class Stages:
    """The stages of a study, in the order in which `run` calls them."""

    def __init__(
        self,
        config: StudyConfig,
        problems: Sequence[Problem],
        folder: StudyFolder,
        terminal: Terminal,
        like: StudyInfo | None,
        absences: Absences,
        start: dict[str, Any] | None = None,
    ) -> None:
        """Starts the clock, and refuses a folder that holds another study.

        A resumed study keeps its own space, device and training scale. A new one takes those of `like`, if given.
        `start` is the content of start.json, under --start-from.
        """
        started, stored, self._start = time.monotonic(), folder.stored, start
        self._folder, self._terminal, self._stored, self._template = folder, terminal, stored, stored or like
        if self._template:
            before, offered = self._template["space"], provenance.space_of(problems)
            problems = [replace(one, space=one.space.resumed(before, offered)) for one in problems]
        if stored and stored["config"]["refit_all"]:
            # Those bundles must follow the winners of an extension too.
            config = config.model_copy(update={"refit_all": True})
        self._config, self._problems, self._described = config, problems, provenance.describe(config, problems)
        self._described["missing"], self._described["arrivals"] = absences
        if stored:
            provenance.require_same(stored, self._described, config, folder.given_path)
        terminal.opening(self._described, folder.given_path, resumed=bool(stored))
        self._ledger = Ledger(folder.path / "ledger.jsonl", problems[0].space.methods)
        earlier = [stored.get("wall_seconds", 0.0) if stored else 0.0, *(one.elapsed for one in self._ledger.records)]
        self._joining = newcomers(stored, self._described["subjects"])
        if stored and self._joining:
            self._make_room_for_newcomers(stored)
        added = self._described.get("added_seconds") or (stored.get("added_seconds", 0.0) if stored else 0.0)
        self._clock = Clock(started, max(earlier), time_limit(config, problems) + added)
        self._patience, self._began = patience(config, self._clock.limit), False
        self._damaged = self._has_damaged_results()
        cautions = {name: self._described.get(name) for name in ("confounded", "in_one_block", "calibration_minutes")}
        if stored and any(stored.get(name) != value for name, value in cautions.items()):
            folder.update(**cautions)

    def _has_damaged_results(self) -> bool:
        """Says whether a finished study has lost a table that its ledger can make again."""
        if not self._stored or self._stored.get("status") != "finished":
            return False
        try:
            Study(self._folder.path).check_files()
        except DamagedFile as error:
            if len(self._ledger.records) < self._stored.get("trials_at_last_look", 0):
                raise InputError(f"{error.path} is damaged, and the ledger has lost trials. Restore both.") from error
            self._terminal.say(f"{error.path} is missing or damaged, and is made again.")
            return True
        return False

    def _make_room_for_newcomers(self, stored: StudyInfo) -> None:
        """Adds late subjects' share of the time budget. Subjects who have been tested are not searched again."""
        share = len(self._joining) / len(self._described["subjects"])
        self._described["added_seconds"] = stored.get("added_seconds", 0.0) + share * (self._config.time_budget or 0)
        self._described["status"] = "searching"
        if stored.get("status") != "searching":
            self._described["closed"] = stored["subjects"]

    @property
    def searching(self) -> bool:
        """Whether the search is unfinished, or today's limits allow trials that the earlier limits did not."""
        if self._joining or not self._stored or self._stored.get("status", "searching") == "searching":
            return True
        before = self._stored["limits"]
        more_trials = (self._config.trials or math.inf) > (before["trials"] or math.inf)
        return more_trials or self._clock.limit > (before["seconds"] or math.inf)

    @property
    def test_pending(self) -> bool:
        """Whether the final test was interrupted, has lost a table, or must run again for an added flag."""
        before = self._folder.info
        flags = ("test_grid", "refit_all")
        added = any(getattr(self._config, flag) and not before["config"][flag] for flag in flags)
        return before["status"] == "testing" or added or self._damaged

    def run(self, tracker: Tracker, preparation_seconds: float = 0.0) -> bool:
        """Runs the stages that are left, and says whether there were any."""
        if not (self.searching or self.test_pending):
            self._terminal.say("This study is finished. A larger --trials or --time-budget would extend it.")
            return False
        if self._stored:
            provenance.require_same_plugins(self._stored, self._described, self._folder.given_path)
        methods, largest = self._problems[0].space.methods, max(one.training_bytes for one in self._problems)
        with open_executor(self._config, methods, largest) as executor:
            self.begin(executor, preparation_seconds)
            tracker.start()
            self.score_regions()
            context = self.settle_training(executor)
            self._terminal.say(tracker.announcement())
            standings = self.explore(executor, context)
            self.test_and_export(executor, context, self.fix_winners(executor, standings))
        self._folder.update(wall_seconds=self._clock.elapsed())
        return True

    def begin(self, executor: Executor, preparation_seconds: float) -> None:
        """Settles the device, and writes study.json."""
        template, info = self._template, provenance.with_history(self._described, self._stored)
        info["device"] = executor.use(template.get("device", self._config.device) if template else self._config.device)
        if template and "training_scale" in template:
            info["training_scale"], info["precision"] = template["training_scale"], template["precision"]
        info.setdefault("id", uuid.uuid4().hex[:16])
        info.setdefault("preparation_seconds", preparation_seconds)
        info["workers"], info["wall_seconds"] = executor.workers, self._clock.elapsed()
        self._folder.begin(info)
        self._began = True
        if self._start:
            self._folder.write_json(START, self._start)

    def score_regions(self) -> None:
        """Scores each region of the scalp for the subjects who lack that, within a share of the time that is left."""
        known, seconds = self._folder.read_json(REGIONS, []), regions.SHARE_OF_BUDGET * self._clock.remaining()
        with one_thread():
            if rows := regions.score_regions(self._problems, known, seconds):
                self._folder.write_json(REGIONS, rows)

    def settle_training(self, executor: Executor) -> WorkerContext:
        """Fixes the representations, training scale and precision at the study's start. A resumed one keeps them."""
        config, info, workers = self._config, self._folder.info, executor.workers
        if "training_scale" not in info:
            gpu, grid = info["device"] == "cuda", config.sampler == "grid"
            problems = training_scale.with_samples_if_they_can_learn(self._problems, config, workers, gpu=gpu)
            self._problems = problems
            timed = config.trials is None and (grid or config.training_scale is None)
            speeds = measure(problems, info["device"], config.precision, executor.on_hardware, timed=timed, grid=grid)
            scale = training_scale.training_scale(problems, config, speeds, workers)
            self._folder.update(space=provenance.space_of(problems), training_scale=scale, precision=speeds.precision)
            if grid:
                whole, _ = training_scale.grid_cost(problems, config.model_copy(update={"trials": None}), speeds, scale)
                self._folder.update(grid_trials=len(problems) + whole)
                count, seconds = training_scale.grid_cost(problems, config, speeds, scale)
                self._terminal.estimate(count, seconds / workers)
        self._terminal.running(executor.description, workers, self._folder.info)
        return executor.context(self._problems, self._folder.info)

    def explore(self, executor: Executor, context: WorkerContext) -> Standings:
        """Replays the ledger, and runs whatever trials the limits still allow."""
        config, clock, ledger, info = self._config, self._clock, self._ledger, self._folder.info
        groups = make_groups(self._problems, config)

        def reserve() -> float:
            return winners.reserve(self._problems, Standings(groups, ledger.records), config, executor.workers)

        with self._terminal.progress(clock, ledger.records) as on_record:
            if self.searching:
                controller = Controller(
                    groups,
                    config,
                    info["training_scale"],
                    ledger,
                    clock,
                    reserve=throttled(reserve),
                    on_record=on_record,
                    workers=executor.workers,
                    last_look=info.get("last_look_seconds", 0.0),
                    closed=info.get("closed", ()),
                )
                limits = Limits(trials=config.trials, seconds=clock.limit if math.isfinite(clock.limit) else None)
                largest = max(len(group.problems) for group in groups)
                self._folder.update(status="searching", limits=limits, largest_group=largest)
                executor.explore(controller, context, self._patience)
                self._folder.update(settled=sum(len(group.problems) for group in groups if controller.settled(group)))
        return Standings(groups, ledger.records)

    def fix_winners(self, executor: Executor, standings: Standings) -> list[RefitPlan]:
        """Writes the winners down, which must come before any test data is read."""
        plans, info = winners.fix_winners(self._problems, standings, self._config, self._folder), self._folder.info
        # A look with the same winners as the one before, as after a crash, chooses nothing anew.
        new_look = len(self._ledger.records) != info.get("trials_at_last_look") and not info.get("closed")
        self._folder.update(
            status="testing",
            workers=max(info["workers"], executor.workers),
            test_looks=info.get("test_looks", 0) + new_look,
            last_look_seconds=self._clock.elapsed(),
            trials_at_last_look=len(self._ledger.records),
            wall_seconds=self._clock.elapsed(),
        )
        return plans

    def test_and_export(self, executor: Executor, context: WorkerContext, plans: Sequence[RefitPlan]) -> None:
        self._terminal.say("The winners are written down. Refitting them, and scoring them on the test data.")
        refitted = executor.refit(self._problems, plans, context, self._patience)
        seconds, failures = test_and_export(self._problems, refitted, self._folder)
        self._folder.update(
            status="finished",
            reported=False,
            refit_seconds=self._folder.info.get("refit_seconds", 0.0) + seconds,
            failures=failures,
            closed=[],
            wall_seconds=self._clock.elapsed(),
        )

    def note_report(self, seconds: float, *, uploaded: bool) -> None:
        """Records whether W&B has the whole study. The report's time counts only in a run that searched or tested."""
        self._folder.update(reported=uploaded, wall_seconds=self._folder.info["wall_seconds"] + seconds * self._began)
