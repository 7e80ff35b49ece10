"""The model card: the README.md of a bundle, which tells its recipient what the model is and how well it scored."""

import re
from collections import Counter

from models.bundle.manifest import Manifest


def model_card(manifest: Manifest) -> str:
    """Returns the card as Markdown."""
    steps, everyone = manifest.preprocessing, manifest.configuration.get("evaluation") == "cross-subject"
    kinds = Counter(one.recipe.classifier for one in manifest.members)
    composition = ", ".join(f"{count} {name}" for name, count in kinds.most_common())
    rows = {
        "Classes": ", ".join(manifest.classes),
        "Input": f"{manifest.windowing.lengths[0]:g} s at {manifest.sfreq:g} Hz",
        "Channels, in the order assumed for an array without names": ", ".join(manifest.channels),
        "Filter": f"{steps.band[0]:g} to {steps.band[1]:g} Hz, inside each window"
        + f", after resampling to {steps.sfreq:g} Hz" * (steps.sfreq != manifest.sfreq),
        "Model": manifest.members[0].recipe.describe()
        if len(manifest.members) == 1
        else f"an ensemble of {composition}",
        "Score": _describe_score(manifest),
        "Regions": manifest.regions,
        "Made with": f"bci-search {manifest.versions['bci-search']}",
    }
    whom = "everyone" if everyone else f"subject {_escaped(manifest.subject)}"
    lines = [f"# {manifest.paradigm.upper()} model for {whom}", ""]
    if manifest.simulated:
        lines += ["**Trained and scored on simulated data.**", ""]
    if manifest.caution:
        lines += [f"**Read this first: {_escaped(manifest.caution)}**", ""]
    if manifest.not_the_brain:
        warning, _, command = manifest.not_the_brain.partition("\n")
        lines += [f"**Read this first: {_escaped(warning)}**", "", f"    {' '.join(command.splitlines())}", ""]
    lines += [f"- {name}: {_escaped(text)}" for name, text in rows.items() if text]
    if len(manifest.members) > 1:
        lines += [
            "- Members:",
            *(f"  - {one.weight:.0%}: {_escaped(one.recipe.describe())}" for one in manifest.members),
        ]
    use = (
        "A new person can use it on the same set-up without calibration. Its weights can contain the subjects' EEG"
        if everyone
        else "It was calibrated for one person and one set-up, and its score does not apply to others. Its weights can "
        "contain that person's EEG"
    )
    lines += ["", f"Load it with `models.load(folder)`. {use}, so share it only as you would their recordings."]
    return "\n".join(lines) + "\n"


def _describe_score(manifest: Manifest) -> str:
    scores, evaluation = manifest.scores, manifest.configuration.get("evaluation", "holdout")
    if not manifest.scored:
        return "unscored: this model was trained on all the data, and none was kept to test it"
    metric = scores["metric"].replace("_", " ").replace("auc", "AUC")
    text = (
        f"{metric} {scores['test']:.3f} (95% interval {scores['test_low']:.3f} to "
        f"{scores['test_high']:.3f}) on {scores['n_test']} held-out windows"
    )
    text += "" if manifest.caution else f"; chance is {1 / len(manifest.classes):.3f}"
    if evaluation != "holdout":
        text += (
            f". This is the score of the procedure, under {evaluation} evaluation: the whole search was run again for "
            "each outer fold. This model was then made in the same way from all the data, and is not itself tested"
        )
    return text


def _escaped(text: str) -> str:
    """Escapes a user's text, so that it is not read as Markdown or HTML."""
    return re.sub(r"([\\`*\[\]<>|#&!])", r"\\\1", " ".join(text.split()))
