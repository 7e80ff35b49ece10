"""`bci-search explain`: examines each subject's training side, and adds the findings to the study's report."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from data.channels.regions import rows_by_region
from data.paradigms import PARADIGMS
from data.shards.window_set import Windows
from models.bundle.folder import read_manifest
from models.pipeline import Vote
from models.signal.lagged import cached_products
from reports.build import build
from reports.measures.regions import any_above_chance
from reports.records.schema import EXPLANATION, GROUP, PANELS, REGIONS
from reports.study import Study
from search.explanation import electrodes
from search.explanation.causes import Diagnosis
from search.explanation.importance import HeldOutEnsemble, importance, patterns
from search.explanation.panels import lines
from search.explanation.probe import Probe
from search.explanation.regions import explained, probe_of, score_regions
from search.explanation.response import response
from search.inputs.stored_study import StoredStudy, local_context
from search.problems.problem import Problem
from search.storage.folder import open_folder
from search.storage.provenance import study_command
from search.trials.process import one_thread


def explain(folder: Path, data: Any = None, say: Callable[[str], None] = lambda text: None) -> Study:
    """Writes explanation.json and explanation.parquet, and rebuilds the report. `data` is where the data now lies."""
    stored = StoredStudy(folder, data)
    with open_folder(folder) as opened:
        with one_thread(), cached_products():
            problems = explained(stored.problems)
            regions = score_regions(problems, opened.read_json(REGIONS, []), float("inf"))
            explainer = _Explainer(stored, regions)
            for number, problem in enumerate(problems, 1):
                say(f"Explaining subject {problem.key.subject} ({number} of {len(problems)}).")
                explainer.add_subject(problem)
            explainer.add_group([one for one in problems if not one.subject.confound])
        if "command" not in opened.info:
            opened.update(command=study_command(stored.config))
        opened.write_json(REGIONS, regions)
        opened.write_table(PANELS, pd.concat(explainer.panels, ignore_index=True))
        opened.write_json(EXPLANATION, explainer.findings)
        return build(folder)


class _Explainer:
    """Collects the panels and the findings, subject by subject."""

    def __init__(self, stored: StoredStudy, regions: list[dict[str, Any]]) -> None:
        self._stored, self._regions, self._chance = stored, regions, 1 / len(stored.info["classes"])
        self._context = local_context(stored.problems, stored.info)
        self._orders: dict[str, electrodes.Orders] = {}
        self.panels: list[pd.DataFrame] = []
        self.findings: list[dict[str, Any]] = []

    def _add(self, subject: str, figure: str, panels: Iterable[pd.DataFrame]) -> None:
        self.panels += [panel.assign(subject=subject, figure=figure) for panel in panels]

    def _add_finding(self, subject: str, **entries: Any) -> None:
        about = {"subject": subject, "trials": self._stored.info.get("trials_at_last_look")}
        self.findings.append({**about, "responds": False, "smallest": None, "causes": [], "days": [], **entries})

    def _add_curves(self, subject: str, curves: pd.DataFrame, names: Sequence[str]) -> dict[str, Any] | None:
        """Adds the panel of the mean score against the number of electrodes, and returns the smallest set."""
        mean = curves.groupby("count")["validation"].mean()
        series = {"validation": mean.to_numpy(), "chance": [self._chance] * len(mean)}
        self._add(subject, "model", [lines("Fewer electrodes", "electrodes", "score", mean.index, series)])
        return electrodes.smallest_set(curves, names, self._chance)

    def add_subject(self, problem: Problem) -> None:
        name, task, shard = problem.key.subject, problem.task, problem.subject.shard.info
        windows = Windows.of(problem.subject.training_table(), problem.key.window)
        offsets = shard.windowing.offsets(problem.key.window, task.sfreq) / task.sfreq
        self._add(name, "response", response(windows, task, offsets))
        if not problem.subject.n_folds:
            self._add_finding(name, validated=False)
            return
        if (bundle := self._stored.bundle_of(name, problem.key.window)).is_dir():
            members = [(one.recipe, Vote(one.temperature, one.weight)) for one in read_manifest(bundle).members]
            ensemble = HeldOutEnsemble(self._context, problem.key, members)
            self._add(name, "model", [*patterns(ensemble), *importance(ensemble, shard.preprocessing.band)])
        probe = Probe(windows, task)
        orders = self._orders[name] = electrodes.orders_of(probe)
        curve = electrodes.curve(probe, orders)
        smallest = self._add_curves(name, curve, [task.channel_names[row] for row in orders[-1]])
        regions = [row for row in self._regions if row["subject"] == name]
        responds = bool(smallest) or any_above_chance(regions, self._chance)
        own = rows_by_region(task.channel_names).get(PARADIGMS[task.paradigm].region, range(task.n_channels))
        diagnosis = Diagnosis(probe, own, shard.recordings)
        self._add_finding(
            name,
            validated=True,
            responds=responds,
            validation=max(
                [float(curve["validation"].iloc[-1]), *(row["validation"] for row in regions if row["own"])]
            ),
            smallest=smallest,
            causes=[cause._asdict() for cause in diagnosis.causes(responds=responds)],
            days=diagnosis.by_day(),
        )

    def add_group(self, problems: Sequence[Problem]) -> None:
        """Averages the panels that most subjects have, and finds one set of electrodes for the commonest cap."""
        if len(problems) < 2:
            return
        rows = pd.concat(self.panels)
        rows = rows[rows["subject"].isin([one.key.subject for one in problems]) & (rows["along"] != "electrodes")]
        keys = [name for name in rows if name not in ("subject", "value")]
        means = rows.groupby(keys, dropna=False, sort=False)["value"].agg(["mean", "size"]).reset_index()
        common = means[2 * means["size"] > len(problems)].drop(columns="size")
        self.panels.append(common.rename(columns={"mean": "value"}).assign(subject=GROUP))
        caps = [one.task.channel_names for one in problems]
        cap, smallest = max(caps, key=caps.count), None
        alike = [one for one in problems if one.task.channel_names == cap and one.key.subject in self._orders]
        if len(alike) > 1:
            curves = []
            for problem in alike:
                others = [self._orders[one.key.subject] for one in alike if one is not problem]
                orders = electrodes.shared_orders(self._orders[problem.key.subject], others)
                curves.append(electrodes.curve(probe_of(problem), orders))
            smallest = self._add_curves(GROUP, pd.concat(curves), [cap[row] for row in orders[-1]])
        responds = bool(smallest) or any(one["responds"] for one in self.findings)
        self._add_finding(GROUP, validated=len(alike) > 1, responds=responds, smallest=smallest)
