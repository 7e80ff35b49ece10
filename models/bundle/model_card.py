"""The model card: the README.md of a bundle, which tells its recipient what the model is and how well it scored."""

import re
from collections import Counter
from pathlib import PurePath

from data.errors import listed
from models.bundle.history import Step, in_force
from models.bundle.manifest import Manifest
from models.recipe import Recipe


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
    sections = {
        "Warnings": manifest.warnings,
        "Members": [f"{one.weight:.0%}: {one.recipe.describe()}{_settings(one.recipe)}" for one in manifest.members],
        "Training recordings": [
            f"{one.name}: {one.n_epochs} epochs" for step in in_force(manifest.history) for one in step.recordings
        ],
        "History": list(map(_describe_step, manifest.history)),
    }
    use = (
        "A new person can use it on the same set-up without calibration. Its weights can contain the subjects' EEG"
        if everyone
        else "It was calibrated for one person and one set-up, and its score does not apply to others. Its weights can "
        "contain that person's EEG"
    )
    lines += ["", f"Load it with `models.load(folder)`. {use}, so share it only as you would their recordings."]
    for title, items in sections.items():
        lines += ["", f"## {title}", "", *(f"- {_escaped(item)}" for item in items)] * bool(items)
    return "\n".join(lines) + "\n"


def _settings(recipe: Recipe) -> str:
    settings = (
        f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in recipe.params().items()
        if "." in name
    )
    return "".join(f"; {text}" for text in [", ".join(settings)] if text)


def _describe_step(step: Step) -> str:
    """Names folders without their paths, since a card is passed on."""
    study = f"the study {PurePath(step.study).name}" if step.study else "a search"
    parent = PurePath(step.parent or "").name
    done = {
        "study": f"Made by {study} from",
        "study --refit-all": f"Made by {study}, test data included, from",
        "calibrate": f"Calibrated with the recipes of {study} on",
        "update": f"Updated from the model {parent} by adding",
        "update --replace": f"Updated from the model {parent} by refitting on nothing but",
    }[step.command]
    epochs, names = sum(one.n_epochs for one in step.recordings), listed([one.name for one in step.recordings])
    return f"{f'{step.date}: ' if step.date else ''}{done} {epochs} epochs of {names}. {step.evidence or ''}"


def _describe_score(manifest: Manifest) -> str:
    scores, evaluation = manifest.scores, manifest.configuration.get("evaluation", "holdout")
    if not manifest.scored and manifest.history and manifest.history[-1].evidence:
        return f"unscored, since this model was trained on all the recordings given. {manifest.history[-1].evidence}"
    if not manifest.scored:
        return "unscored: this model was trained on all the data, and none was kept to test it"
    metric = scores["metric"].replace("_", " ").replace("auc", "AUC")
    text = (
        f"{metric} {scores['test']:.3f} (95% interval {scores['test_low']:.3f} to "
        f"{scores['test_high']:.3f}) on {scores['n_test']} held-out windows"
    )
    text += "" if manifest.caution else f"; chance is {1 / len(manifest.classes):.3f}"
    if not manifest.caution and scores["test_low"] <= 1 / len(manifest.classes):
        text += ", so this model is not shown to work"
    if evaluation != "holdout":
        text += (
            f". This is the score of the procedure, under {evaluation} evaluation: the whole search was run again for "
            "each outer fold. This model was then made in the same way from all the data, and is not itself tested"
        )
    return text


def _escaped(text: str) -> str:
    """Escapes a user's text, so that it is not read as Markdown or HTML."""
    return re.sub(r"([\\`*\[\]<>|#&!])", r"\\\1", " ".join(text.split()))
