"""Writes everything that follows from a study's records: its CSV files, figures and report.html."""

import base64
import json
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from reports import published
from reports.effort import effort
from reports.figures import gain_heatmaps, score_chart
from reports.results import ARMS
from reports.study import Study
from reports.text import csv_text


def build(folder: Path) -> Study:
    study = Study(folder)
    tables = {"results": study.results, "gains": study.gains, "comparisons": study.comparisons}
    drawings = {"scores": score_chart(study), "gains": gain_heatmaps(study), "published": []}
    dissertation: dict[str, Any] = {}
    if study.info["config"]["preset"] and "best" in set((rows := published.scenarios(study))["contender"]):
        tables["published"] = rows
        drawings["published"] = published.heatmaps(rows, study.info["simulated"])
        dissertation = {
            "splits": published.SPLITS,
            "means": published.accuracy_table(rows, ["window", "route", "classifier"]),
            "subjects": published.accuracy_table(rows, ["window", "route", "classifier", "subject"]),
            "wins": published.wins(rows),
        }
    for name, table in tables.items():
        (folder / f"{name}.csv").write_text(csv_text(table), encoding="utf-8")
    (folder / "verdict.json").write_text(json.dumps(study.verdicts, indent=1), encoding="utf-8")
    (folder / "figures").mkdir(exist_ok=True)
    for pattern in ("gain_*.png", "published_*.png", "scores_*.png"):
        for outdated in (folder / "figures").glob(pattern):
            outdated.unlink()
    for drawing in (one for kind in drawings.values() for one in kind):
        (folder / "figures" / f"{drawing.name}.png").write_bytes(drawing.png)

    environment = Environment(loader=PackageLoader("reports", "."), autoescape=True, undefined=StrictUndefined)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["score"] = lambda value: f"{value:.3f}" if value == value else "–"
    page = environment.get_template("report.html.jinja").render(
        study=study,
        info=study.info,
        arms=ARMS,
        subjects=_subject_rows(study),
        drawings=drawings,
        test_maps=[one.name for one in drawings["gains"] if one.name.endswith("_test")],
        dissertation=dissertation,
        effort=effort(study.trials, study.info),
        failed=study.trials[study.trials["state"] == "failed"].groupby("error").size().nlargest(20),
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
    return study


def _subject_rows(study: Study) -> list[dict[str, Any]]:
    gains = study.comparisons[study.comparisons["against"] == "plain"].set_index(["window", "subject"])
    return [
        {
            "subject": subject,
            "window": window,
            "arms": rows.set_index("arm").to_dict("index"),
            "gain": gains.loc[window, subject].to_dict() if (window, subject) in gains.index else None,
        }
        for window, block in study.results.groupby("window")
        for subject, rows in block.groupby("subject", sort=False)
    ]
