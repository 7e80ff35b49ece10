"""Did augmentation help? Paired comparisons on the test data, and the words for them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from reports.statistics import LEVEL, METRICS, Estimate, holm, percent_gain
from reports.text import listed
from reports.trials import unlearned as did_not_learn

NO_EVIDENCE = "No evidence that augmentation helps"
_SUBJECTS_FOR_WILCOXON = 6
COMPARISONS = [("augmented", "plain"), ("augmented", "twin"), ("exported", "reference")]
_COLUMNS = [
    "subject",
    "window",
    "arm",
    "against",
    "gain_points",
    "gain_percent",
    "low",
    "high",
    "p",
    "p_holm",
]


def score_pairs(predictions: pd.DataFrame, arm: str, against: str, metric: str) -> dict[str, tuple[Estimate, Estimate]]:
    """For one window length, the subjects that have both arms."""
    pairs = {}
    for subject, rows in predictions.groupby("subject", sort=False):
        if {arm, against} <= set(rows["arm"]):
            pairs[subject] = (
                METRICS[metric](rows[rows["arm"] == arm]),
                METRICS[metric](rows[rows["arm"] == against]),
            )
    return pairs


def paired_gain(new: Estimate, old: Estimate) -> dict[str, Any]:
    difference = new - old
    low, high = difference.interval
    points = {"gain_points": 100 * difference.value, "low": 100 * low, "high": 100 * high}
    return {**points, "gain_percent": percent_gain(new.value, old.value), "p": difference.p_value}


def comparisons_table(predictions: pd.DataFrame, metric: str = "balanced_accuracy") -> pd.DataFrame:
    """Each subject's gains. Holm's correction is over the subjects of one comparison and window length."""
    table = []
    for window, rows in predictions.groupby("window"):
        for arm, against in COMPARISONS:
            gains = [
                {"subject": subject, **paired_gain(*pair)}
                for subject, pair in score_pairs(rows, arm, against, metric).items()
            ]
            for gain, adjusted in zip(gains, holm([gain["p"] for gain in gains]), strict=True):
                table.append({**gain, "window": window, "arm": arm, "against": against, "p_holm": adjusted})
    return pd.DataFrame(table, columns=_COLUMNS)


def across_subjects(
    predictions: pd.DataFrame, arm: str, against: str, metric: str = "balanced_accuracy"
) -> dict[str, Any] | None:
    pairs = list(score_pairs(predictions, arm, against, metric).values())
    if not pairs:
        return None
    means = [Estimate.mean(side) for side in zip(*pairs, strict=True)]
    gain = {**paired_gain(*means), "new": means[0].value, "old": means[1].value, "test": "paired bootstrap"}
    if len(pairs) >= _SUBJECTS_FOR_WILCOXON:
        differences = np.round([new.value - old.value for new, old in pairs], 12)
        # The subjects are the sample here, so the interval resamples them rather than their epochs.
        drawn = np.random.default_rng(0).choice(differences, (10_000, len(pairs))).mean(1)
        low, high = Estimate(differences.mean(), 100 * drawn).interval
        p = float(stats.wilcoxon(differences).pvalue) if differences.any() else 1.0
        gain |= {"test": "Wilcoxon", "p": p, "low": low, "high": high}
    return {**gain, "n_subjects": len(pairs)}


def gain_in_words(gain: Mapping[str, Any]) -> str:
    percent = "" if gain["gain_percent"] is None else f"{gain['gain_percent']:+.1f}%; "
    p = "p < 0.001" if gain["p"] < 0.001 else f"p = {gain['p']:.3f}"
    return (
        f"{gain['gain_points']:+.1f} points ({percent}95% interval {gain['low']:+.1f} to {gain['high']:+.1f}; "
        f"{gain['test']} {p})"
    )


def verdicts(predictions: pd.DataFrame, info: Mapping[str, Any], unlearned: Sequence[str] = ()) -> list[dict[str, Any]]:
    """`unlearned` names the generators that never learned."""
    found = []
    for window in info["windows"]:
        rows = predictions[predictions["window"] == window]
        gains = {
            f"{arm}_against_{against}": across_subjects(rows, arm, against, info["metric"])
            for arm, against in COMPARISONS
        }
        main, twin = gains["augmented_against_plain"], gains["augmented_against_twin"]
        if main is None:
            outcome, text = (
                "untested",
                "Augmentation is untested: no subject has both a plain and an augmented result.",
            )
            text += f" {listed(unlearned)} did not learn." if unlearned else ""
        else:
            outcome = "no_evidence" if main["p"] >= LEVEL else "helps" if main["gain_points"] > 0 else "harms"
            opening = {"helps": "Augmentation helps", "harms": f"{NO_EVIDENCE}; here it did harm"}.get(
                outcome, NO_EVIDENCE
            )
            subjects = f"{main['n_subjects']} subject{'s' * (main['n_subjects'] > 1)}"
            text = f"{opening}. On the test data of {subjects}, augmented against plain is {gain_in_words(main)}."
            text += f" Against its own twin it is {gain_in_words(twin)}." if twin else ""
        prefix = "Simulated data. " * info["simulated"] + f"At {window:g} s: " * (len(info["windows"]) > 1)
        found.append(
            {
                "window": window,
                "outcome": outcome,
                "text": prefix + text,
                "simulated": info["simulated"],
                **gains,
            }
        )
    return found


def remarks(results: pd.DataFrame, trials: pd.DataFrame, info: Mapping[str, Any]) -> list[str]:
    lines = list(info.get("failures", []))
    exported = results[results["arm"] == "exported"]
    if len(weak := exported[exported["test_low"] <= 1 / len(info["classes"])]):
        at = [f" at {window:g} s" * (len(info["windows"]) > 1) for window in weak["window"]]
        names = ", ".join(subject + where for subject, where in zip(weak["subject"], at, strict=True))
        lines.append(f"The exported model is not above chance, by its 95% interval, for subject {names}.")
    complete = trials[trials["state"] == "complete"]
    # A generator that never learned has a remark of its own.
    measured = trials.dropna(subset="fidelity")
    failing = did_not_learn(measured).groupby(measured["augmenter"]).all()
    tested = {*complete["augmenter"][~did_not_learn(complete)], *complete["classifier"], *failing.index[failing]}
    if untested := [
        name for kind in ("augmenters", "classifiers") for name in info["space"][kind] if name not in tested
    ]:
        lines.append(f"Untested, for want of a complete trial: {', '.join(untested)}.")
    if len(failed := trials[trials["state"] == "failed"]):
        lines.append(f"{len(failed)} of {len(trials)} trials failed. The first: {failed['error'].iloc[0][:300]}")
    if info["config"].get("adapt"):
        lines.append("With --adapt, tsmnet adapts to the unlabelled windows that it is scored on, as they come.")
    if info.get("test_looks", 1) > 1:
        lines.append(
            f"The test data has been looked at more than once ({info['test_looks']} times), because the study was "
            "extended after its results were known."
        )
    return lines
