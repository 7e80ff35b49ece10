"""report.html: one page that needs no network, and stays small however many subjects there are."""

import base64
import io
import json
from collections.abc import Mapping
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from PIL import Image

from reports.analysis.augmenters import augmenter_labels
from reports.analysis.effort import effort
from reports.analysis.failures import failures
from reports.analysis.ranking import did_not_learn
from reports.analysis.remarks import confounds, warnings_in_brief
from reports.figures.drawing import Drawing
from reports.figures.explanation import figure_name
from reports.page import methods
from reports.page.references import sources
from reports.page.summary import answers, paired_tests, tests_in_words
from reports.presets.section import Section
from reports.records.schema import ARMS
from reports.study import Study
from reports.text import metric_name, unit_name

# Once this many bytes are embedded, further figures are only named. With the tables, the page stays under 15 MB.
IMAGE_BYTES = 12_000_000
_MOST_TRIALS = 2000
_PIXELS_PER_INCH = 100


class _Images:
    """Embeds figures in the page until `IMAGE_BYTES` are used up."""

    def __init__(self) -> None:
        self._left = IMAGE_BYTES

    def embedded(self, drawing: Drawing) -> dict[str, Any] | None:
        """Returns a figure as base64 with its size in pixels, or None if it no longer fits.

        It is reduced to 256 colours, which takes a third of the bytes.
        """
        image, buffer = Image.open(io.BytesIO(drawing.png)).convert("RGB"), io.BytesIO()
        image.quantize(256, Image.Quantize.FASTOCTREE).save(buffer, "png")
        text = base64.b64encode(buffer.getvalue()).decode()
        if len(text) > self._left:
            return None
        self._left -= len(text)
        width = round(_PIXELS_PER_INCH * drawing.inches)
        return {"data": text, "width": width, "height": round(width * image.height / image.width)}


def render(study: Study, drawings: Mapping[str, list[Drawing]], preset: Section | None) -> str:
    """Returns the HTML of the report. `drawings` has the figures by section of the page."""
    environment = Environment(
        loader=PackageLoader("reports.page", "templates"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"cell": _cell, "embedded": _Images().embedded}
    environment.filters["score"] = lambda value: "–" if pd.isna(value) else f"{value:.3f}"
    tests = paired_tests(study)
    return environment.get_template("report.html.jinja").render(
        study=study,
        info=study.info,
        metric=metric_name(study.info),
        answers=answers(study),
        confounds=confounds(study.info),
        warnings=warnings_in_brief(study.info),
        unit=unit_name(study.info),
        arms=ARMS,
        tests=tests,
        tests_in_words=tests_in_words(tests),
        subjects=_subject_rows(study),
        drawings=drawings,
        figure_name=figure_name,
        test_maps=[one.name for one in drawings["gains"] if one.name.endswith("_test")],
        preset=preset,
        effort=effort(study.trials, study.info),
        failed=failures(study.trials),
        trials=_listed_trials(study.trials),
        methods=methods.paragraph(study),
        references=sources(study),
    )


def _cell(value: Any) -> str:
    return "–" if pd.isna(value) else f"{value:.3f}" if isinstance(value, float) else str(value)


def _subject_rows(study: Study) -> list[dict[str, Any]]:
    """Returns the rows of the table of test scores, one for each window length and subject."""
    gains = study.comparisons[study.comparisons["against"] == "plain"].set_index(["window", "subject"])
    return [
        {
            "subject": subject,
            "window": window,
            "confounded": rows["confounded"].any(),
            "arms": rows.set_index("arm").to_dict("index"),
            "gain": gains.loc[window, subject].to_dict() if (window, subject) in gains.index else None,
        }
        for window, block in study.results.groupby("window")
        for subject, rows in block.groupby("subject", sort=False)
    ]


def _listed_trials(trials: pd.DataFrame) -> pd.DataFrame:
    """Returns the trials that the page lists. If there are too many, it keeps the best of each subject and arm."""
    ranked = trials.sort_values(["budget", "validation"], ascending=False)
    place = ranked.groupby(["subject", "window", "arm"]).cumcount()
    kept = ranked.loc[place.sort_values(kind="stable").index[:_MOST_TRIALS]].sort_values("trial")
    settings = [
        ", ".join(f"{name.partition('.')[2]} {value}" for name, value in json.loads(text).items() if "." in name)
        for text in kept["params"]
    ]
    return kept.assign(settings=settings, unlearned=did_not_learn(kept), augmenter=augmenter_labels(trials))
