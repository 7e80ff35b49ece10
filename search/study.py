"""One study from start to finish."""

import contextlib
import errno
import math
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import ray

from reports.build import build
from reports.results import ARMS
from reports.study import CALIBRATION, Study
from reports.tracking import SEARCH_PATIENCE_SECONDS, tracked
from search import costs, final, lineup, warmup
from search.budget import Clock, patience, time_limit
from search.catalogue import build_catalogue
from search.cluster import connect
from search.config import StudyConfig
from search.coordinator import Coordinator
from search.folder import StudyFolder, open_folder, require_usable
from search.ledger import Ledger
from search.nodes import Cluster, on_node
from search.plan import Plan, make_plans
from search.provenance import default_folder, describe, require_same, require_same_plugins, space_of, with_history
from search.shelf import NAME as SHELF_NAME
from search.shelf import Shelf
from search.sources import cache_folder, prepare_subjects
from search.terminal import Terminal
from search.tuning import explore
from search.workbench import Workbench

_RESERVE_REFRESH_SECONDS = 2.0


class StudyIncomplete(RuntimeError):
    """A subject was left without a result. The other subjects' results are in the study folder."""


def run_study(config: StudyConfig, *, started: float | None = None, plugin_folder: Path | None = None) -> Study:
    """The budget starts when the shards are ready, so `started` only counts towards the time of preparing them."""
    started, terminal = started or time.monotonic(), Terminal()
    if config.out:
        require_usable(config.out.expanduser())
    methods = build_catalogue(config, plugin_folder)
    with _room_in(cache_folder(config)), terminal.preparing() as on_start:
        subjects = prepare_subjects(config, terminal.shard, on_start)
    out = config.out.expanduser() if config.out else default_folder(config, subjects)
    repeats = {count: make_plans(config, subjects, methods, count) for count in sorted(config.calibration or ())}
    if repeats and config.time_budget:
        config = config.model_copy(update={"time_budget": config.time_budget / (len(repeats) + 1)})
    plans = make_plans(config, subjects, methods)
    studies = [_run(config, plans, out, terminal, {"preparation_seconds": time.monotonic() - started})]
    for count, short in repeats.items():
        terminal.say(f"Repeating the study with the first {count} training epochs per class.")
        repeat = config.model_copy(update={"wandb": "disabled", "test_grid": False, "refit_all": False})
        # Nothing but the calibration may differ from the study itself.
        shared = {name: studies[0].info[name] for name in ("training_scale", "device", "precision", "space")}
        studies.append(_run(repeat, short, out / CALIBRATION / str(count), terminal, shared))
    if repeats:
        with _room_in(out), open_folder(out):
            studies[0] = build(out)
    terminal.closing(studies[0])
    for study in studies:
        if missing := "; ".join(_without_result(study)):
            raise StudyIncomplete(f"No result for subject {missing}. See the errors in {study.folder / 'report.html'}.")
    return studies[0]


def _run(config: StudyConfig, plans: Sequence[Plan], out: Path, terminal: Terminal, given: dict[str, Any]) -> Study:
    """`given` holds entries with which a new study.json starts."""
    started = time.monotonic()
    with _room_in(out), open_folder(out) as folder, tracked(out, config.wandb, models=config.wandb_models) as tracker:
        stored, settled = dict(folder.info), folder.info or given
        if "space" in settled:
            plans = [replace(plan, space=plan.space.as_stored(settled["space"])) for plan in plans]
        if stored and stored["config"]["refit_all"]:
            # Those bundles must follow the winners of an extension too.
            config = config.model_copy(update={"refit_all": True})
        described = describe(config, plans)
        if stored:
            require_same(stored, described, config, out)
        terminal.opening(described, out, resumed=bool(stored))
        ledger = Ledger(folder.path / "ledger.jsonl")
        earlier = max([stored.get("wall_seconds", 0.0), *(record.elapsed for record in ledger.records)])
        clock = Clock(started, earlier, time_limit(config, len(described["subjects"])))
        searching = stored.get("status", "searching") == "searching" or _extended(folder, config, clock)
        if searching or _test_pending(folder, config):
            require_same_plugins(stored, described, out)
            with connect(config.address, config.workers, _modules(plans[0])) as cluster, _shelf() as shelf:
                device = cluster.use(settled.get("device", config.device))
                identity = stored.get("id") or uuid.uuid4().hex[:16]
                entries = {**settled, **with_history(described, stored), "id": identity, "device": device}
                folder.update(**entries | {"workers": cluster.workers, "wall_seconds": clock.elapsed()})
                tracker.start()
                plans = _settle_training(plans, config, cluster, folder, terminal)
                bench = _workbench(plans, folder, shelf)
                cluster.wait_until_warm()
                _search_and_test(plans, config, cluster, bench, folder, ledger, clock, terminal, searching=searching)
        else:
            terminal.say("This study is finished. A larger --trials or --time-budget would extend it.")
        study = build(out)
        if not folder.info.get("reported"):
            terminal.say(tracker.finish(SEARCH_PATIENCE_SECONDS))
            # A later run that only sends it again is no part of the study's time.
            ran = folder.info != stored
            folder.update(reported=tracker.done, **({"wall_seconds": clock.elapsed()} if ran else {}))
            study.info = folder.info
    return study


@contextlib.contextmanager
def _room_in(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        where = Path(error.filename).parent if error.filename else folder
        raise OSError(
            f"{where}: the disk is full. No finished trial is lost. Make room, and run the same command to resume."
        ) from error


@contextlib.contextmanager
def _shelf() -> Iterator[Any]:
    """On the driver's node, the one that a search cannot outlive. Its name tells other searches of this one."""
    place = {"name": f"{SHELF_NAME}-{uuid.uuid4().hex}", "namespace": SHELF_NAME}
    here = on_node(ray.get_runtime_context().get_node_id())
    shelf = ray.remote(num_cpus=0, max_restarts=-1, max_task_retries=-1)(Shelf)
    # A process of its own, which neither takes a warm worker nor imports the methods.
    actor = shelf.options(scheduling_strategy=here, runtime_env={"env_vars": {warmup.MODULES: ""}}, **place).remote()
    try:
        yield actor
    finally:
        ray.kill(actor)


def _modules(plan: Plan) -> list[str]:
    """What a trial's worker needs."""
    return [explore.__module__, *sorted({method.kind.__module__ for method in plan.space.methods.values()})]


def _extended(folder: StudyFolder, config: StudyConfig, clock: Clock) -> bool:
    """Whether the limits asked for now allow trials that the earlier ones did not."""
    trials, seconds = (limit or math.inf for limit in folder.info["limits"].values())
    return (config.trials or math.inf) > trials or clock.limit > seconds


def _test_pending(folder: StudyFolder, config: StudyConfig) -> bool:
    newly_asked = any(getattr(config, flag) and not folder.info["config"][flag] for flag in ("test_grid", "refit_all"))
    return folder.info["status"] == "testing" or newly_asked


def _search_and_test(
    plans: Sequence[Plan],
    config: StudyConfig,
    cluster: Cluster,
    bench: Workbench,
    folder: StudyFolder,
    ledger: Ledger,
    clock: Clock,
    terminal: Terminal,
    *,
    searching: bool,
) -> None:
    lanes = lineup.make_lanes(plans, config, folder.info["training_scale"])
    with terminal.progress(clock, ledger.records) as on_record:
        coordinator = Coordinator(
            lanes,
            bench.methods,
            ledger,
            clock,
            asha=config.scheduler == "asha",
            scale_fitted=config.training_scale is None,
            reserve=_now_and_then(lambda: final.reserve(lanes, bench.methods, config, cluster.workers)),
            on_record=on_record,
            workers=cluster.workers,
            every_fold=config.preset is not None and config.scheduler == "none",
        )
        if searching:
            limits = {"trials": config.trials, "seconds": clock.limit if math.isfinite(clock.limit) else None}
            folder.update(status="searching", limits=limits)
            explore(coordinator, bench, cluster, patience(config, clock.limit))
    orders = final.fix_winners(plans, lanes, config, folder)
    # A look with the same winners as the one before, as after a crash, chooses nothing anew.
    new_look = len(ledger.records) != folder.info.get("trials_at_last_look")
    folder.update(
        status="testing",
        workers=max(folder.info["workers"], cluster.workers),
        test_looks=folder.info.get("test_looks", 0) + new_look,
        trials_at_last_look=len(ledger.records),
        wall_seconds=clock.elapsed(),
    )
    terminal.say("The winners are written down. Refitting them, and scoring them on the test data.")
    seconds, failures = folder.info.get("refit_seconds", 0.0), []
    for plan, outcome in final.test_and_export(plans, orders, bench, cluster, folder, patience(config, clock.limit)):
        seconds += outcome.seconds
        failures += [f"Subject {plan.group.subject}, {failure}." for failure in outcome.failures]
    folder.update(
        status="finished",
        reported=False,
        refit_seconds=seconds,
        failures=failures,
        wall_seconds=clock.elapsed(),
    )


def _settle_training(
    plans: Sequence[Plan], config: StudyConfig, cluster: Cluster, folder: StudyFolder, terminal: Terminal
) -> Sequence[Plan]:
    """Fixes the representations, training scale and precision at the study's start; a resumed one keeps them."""
    if "training_scale" not in folder.info:
        plans = lineup.with_samples_if_they_can_learn(plans, config, cluster.workers, gpu=bool(cluster.gpus_per_worker))
        grid = config.sampler == "grid"
        timed = config.trials is None and (grid or config.training_scale is None)
        speeds = costs.measure(plans, config.precision, cluster, timed=timed, grid=grid)
        scale = lineup.training_scale(plans, config, speeds, cluster.workers)
        folder.update(space=space_of(plans), training_scale=scale, precision=speeds.precision)
        if grid:
            count, seconds = lineup.grid_cost(plans, config, speeds, scale)
            folder.update(
                grid_trials=len(plans)
                + lineup.grid_cost(plans, config.model_copy(update={"trials": None}), speeds, scale)[0]
            )
            terminal.estimate(count, seconds / cluster.workers)
    nodes = f" on {len(cluster.nodes)} nodes" if len(cluster.nodes) > 1 else ""
    terminal.say(
        f"Running on {cluster.description} with {cluster.workers} workers{nodes} ({folder.info['device']}, "
        f"{folder.info['precision']}). Training scale {folder.info['training_scale']:g} of the published passes."
    )
    return plans


def _workbench(plans: Sequence[Plan], folder: StudyFolder, shelf: object) -> Workbench:
    """Puts each subject's training windows in the object store, once. The test windows stay on disk."""
    subjects = {plan.subject.name: plan.subject for plan in plans}
    lenders = {plan.lender.name: plan.lender for plan in plans if plan.lender is not plan.subject}
    running = {name: folder.info[name] for name in ("training_scale", "precision", "device")}
    return Workbench(
        training={name: ray.put(subject.training_table()) for name, subject in subjects.items()},
        tasks={plan.group: replace(plan.task, **running) for plan in plans},
        methods=plans[0].space.methods,
        donors={plan.subject.name: plan.donors for plan in plans},
        shelf=shelf,
        lending={name: ray.put(one.training_table()) for name, one in lenders.items()},
    )


def _now_and_then(compute: Callable[[], float]) -> Callable[[], float]:
    value, when = 0.0, -math.inf

    def recent() -> float:
        nonlocal value, when
        if time.monotonic() - when > _RESERVE_REFRESH_SECONDS:
            value, when = compute(), time.monotonic()
        return value

    return recent


def _without_result(study: Study) -> list[str]:
    """Subjects with an arm that was lost to errors. One that ran out of time, or whose generators did not learn, is
    merely untested."""
    have = set(zip(study.results["subject"], study.results["window"], study.results["arm"], strict=True))
    trials = study.trials[~study.trials["control"]]
    failing = (trials["state"] == "failed").groupby([trials[key] for key in ("subject", "window", "arm")]).all()
    needed = {
        *failing.index[failing],
        *((w["subject"], w["window"], w["arm"]) for w in study.winners if w["arm"] in ARMS),
    }
    needed |= set(product(study.info["subjects"], study.info["windows"], ("reference", "plain", "exported")))
    lost = {
        name: [arm for arm in ARMS if any((s, a) == (name, arm) for s, _, a in needed - have)]
        for name in study.info["subjects"]
    }
    return [f"{name} ({', '.join(arms)})" for name, arms in lost.items() if arms]
