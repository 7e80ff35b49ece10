"""One study from start to finish. `search.study.stages` has the steps."""

import time
from dataclasses import replace
from pathlib import Path

from reports.build import build
from reports.records.schema import CALIBRATION
from reports.study import Study
from reports.tracking.process import SEARCH_PATIENCE_SECONDS, tracked
from search.config.plugins import build_catalogue
from search.config.schema import StudyConfig
from search.inputs.sources import cache_folder
from search.inputs.subjects import prepare_subjects
from search.problems.plugin_checks import check_generators
from search.problems.problem import make_problems
from search.storage.folder import explaining_full_disk, open_folder, require_usable
from search.storage.late_subjects import Absences, arrivals
from search.storage.provenance import default_folder
from search.study import start_from
from search.study.completeness import StudyIncomplete, require_results
from search.study.stages import Stages
from search.study.terminal import Terminal
from search.trials.process import one_thread

__all__ = ["StudyIncomplete", "run_study"]


def run_study(config: StudyConfig, *, started: float | None = None, plugin_folder: Path | None = None) -> Study:
    """Prepares the subjects, runs the study, and repeats it for each length of --calibration."""
    started, terminal = started or time.monotonic(), Terminal()
    if config.out:
        require_usable(config.out.expanduser())
    methods = build_catalogue(config, plugin_folder)
    missing: dict[str, str] = {}
    with explaining_full_disk(cache_folder(config)), terminal.preparing() as on_start:
        subjects = prepare_subjects(config, terminal.shard, on_start, missing.__setitem__, terminal.say)
    out = config.out.expanduser() if config.out else default_folder(config, subjects)
    absences = Absences(missing, arrivals(out, [one.name for one in subjects]))
    for name, reason in missing.items():
        terminal.say(f"Subject {name} is left out. {reason}", "yellow")
    counts = sorted(config.calibration or ())
    repeats = {count: make_problems(config, subjects, methods, count, absences.arrivals) for count in counts}
    if repeats and config.time_budget:
        config = config.model_copy(update={"time_budget": config.time_budget / (len(repeats) + 1)})

    problems = make_problems(config, subjects, methods, None, absences.arrivals)
    if start := start_from.starting_point(config, out):
        recipes = start_from.recipes_for(problems, start, config)
        problems = [replace(one, start=recipes) for one in problems]
        repeats = {count: [replace(one, start=recipes) for one in own] for count, own in repeats.items()}
    with one_thread():
        check_generators(problems[0])
    tracking = tracked(out, config.wandb, models=config.wandb_models, names=config.wandb_names)
    with explaining_full_disk(out), open_folder(out) as folder, tracking as tracker:
        stages = Stages(config, problems, folder, terminal, None, absences, start)
        stages.run(tracker, preparation_seconds=time.monotonic() - started)
        studies = []
        for count, shortened in repeats.items():
            terminal.say(f"Repeating the study with the first {count} training epochs per class.")
            with open_folder(place := out / CALIBRATION / str(count)) as own, tracked(place, "disabled") as untracked:
                if Stages(config, shortened, own, terminal, folder.info, absences).run(untracked):
                    folder.update(reported=False)
                studies.append(build(place))
        if unsent := not folder.info.get("reported"):
            terminal.say(tracker.announcement())
            tracker.send_results()
        began, study = time.monotonic(), build(out)
        if unsent:
            terminal.say(tracker.finish(SEARCH_PATIENCE_SECONDS))
            stages.note_report(time.monotonic() - began, uploaded=tracker.done)
            study.info = folder.info

    terminal.closing(study)
    for one in (study, *studies):
        require_results(one)
    return study
