"""A paragraph on how the study was done, and its references, to adapt for a paper."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from reports.study import Study
from reports.text import listed, metric_name
from reports.trials import unlearned

_ROSA = "Rosa, “Aplicação de Modelos Generativos para Síntese de Sinais de EEG em Sistemas BCI-SSVEP”, MSc dissertation"
_MATIAS = (
    "Matias, “Redes Riemannianas Profundas com Abordagem Temporal para Classificação em Sistemas de Interface "
    "Cérebro-Computador”, MSc dissertation"
)
# Each source, and the methods and parts of a study that call for it.
_SOURCES = {
    "Gramfort et al., “MEG and EEG data analysis with MNE-Python”": "always",
    "Liaw et al., “Tune: A Research Platform for Distributed Model Selection and Training”": "always",
    "Akiba et al., “Optuna: A Next-generation Hyperparameter Optimization Framework”": "tpe random",
    "Li et al., “A System for Massively Parallel Hyperparameter Tuning”": "asha",
    "Jayaram and Barachant, “MOABB: trustworthy algorithm benchmarking for BCIs”": "moabb",
    "Barachant et al., “Multiclass Brain-Computer Interface Classification by Riemannian Geometry”": "mdm tangent",
    _ROSA: "dcgan wgan vae aae acgan cdcgan cwgan cvae caae cnn1d",
    _MATIAS: "mi",
    "“Síntese de Dados de EEG utilizando Redes Generativas Adversárias”, course project IA376L": "cdcgan2d",
    "Costa e Lima, “Interface Cérebro-Computador Baseada em P300”": "matched_filter tiny_cnn cnn2d",
    "de Paula, Giuliani and Fantinato, “Gráficos de Recorrência para Classificação de Sinais de EEG Usando "
    "Aprendizado Profundo”": "recurrence_resnet",
    "Ho, Jain and Abbeel, “Denoising Diffusion Probabilistic Models”": "ddpm",
    "Luo et al., “Data augmentation of SSVEPs using source aliasing matrix estimation for brain-computer "
    "interfaces”": "same",
    "Nakanishi et al., “Enhancing detection of SSVEPs for a high-speed brain speller using task-related "
    "component analysis”": "trca",
    "Huang and Van Gool, “A Riemannian Network for SPD Matrix Learning”": "spdnet spdnet_par",
    "Wilson et al., “Deep Riemannian Networks for end-to-end EEG decoding”": "eeg_spdnet",
    "Kobler et al., “SPD domain-specific batch normalization to crack interpretable unsupervised domain "
    "adaptation in EEG”": "tsmnet",
    "Lawhern et al., “EEGNet: a compact convolutional neural network for EEG-based "
    "brain-computer interfaces”": "eegnet",
    "Rivet et al., “xDAWN algorithm to enhance evoked potentials: application to brain-computer interface”": "xdawn",
}
_SAMPLERS = {"tpe": "Optuna's TPE sampler", "random": "Optuna's random sampler", "grid": "a full grid"}


def references(info: Mapping[str, Any]) -> list[str]:
    config = info["config"]
    used = {"always", info["paradigm"], config["sampler"], config["scheduler"], "moabb" if config["dataset"] else ""}
    used |= {*info["space"]["classifiers"], *info["space"]["augmenters"]}
    return [source for source, names in _SOURCES.items() if used & set(names.split())]


def _numbers(values: Iterable[float]) -> str:
    return listed([f"{value:g}" for value in values])


def _span(values: Iterable[int]) -> str:
    found = sorted(values)
    return str(found[0]) if found[0] == found[-1] else f"{found[0]} to {found[-1]}"


def _rules(rules: Iterable[str]) -> str:
    counts = Counter(rules)
    return " or ".join(rule + f" ({count} of the subjects)" * (len(counts) > 1) for rule, count in counts.items())


def paragraph(study: Study) -> str:
    info = study.info
    return " ".join(
        [_data(info), _search(study), _statistics(info) if study.tested else "It is not finished.", _software(info)]
    )


def _data(info: Mapping[str, Any]) -> str:
    config, splits, shards = info["config"], info["split"].values(), info["shards"].values()
    source = (
        "simulated data" if info["simulated"] else f"{config['dataset']}" if config["dataset"] else "our recordings"
    )
    steps = [shard["preprocessing"] for shard in shards]
    first, windowing = steps[0], next(iter(shards))["windowing"]
    text = (
        f"We analysed {len(info['subjects'])} subject{'s' * (len(info['subjects']) > 1)} from {source} "
        f"({_span(len(one['channels']) for one in steps)} channels at "
        f"{_numbers(sorted({one['sfreq'] for one in steps}))} Hz), with the classes {listed(info['classes'])}. "
        f"Epochs ran from {windowing['interval'][0]:g} to {windowing['interval'][1]:g} s after the marker, and were "
        f"cut into windows of {_numbers(info['windows'])} s"
    )
    text += f" at a step of {windowing['step']:g} s" if windowing["step"] else ""
    text += f". Each window was filtered on its own to {first['band'][0]:g}-{first['band'][1]:g} Hz"
    text += f", with a notch at {first['notch']:g} Hz" if first["notch"] else ""
    text += f", after referencing to {listed(config['reference'])}" if config["reference"] else ""
    text += f". Training epochs above {config['reject']:g} µV were dropped" if config["reject"] else ""
    return text + (
        f". The test data, {_rules(one['test_rule'] for one in splits)} "
        f"({_span(len(one['test_epochs']) for one in splits)} epochs a subject), was set aside first. The other "
        f"{_span(sum(map(len, one['fold_epochs'])) for one in splits)} epochs formed "
        f"{_span(len(one['fold_epochs']) for one in splits)} validation folds of "
        f"{_rules(one['fold_rule'] for one in splits)}."
    )


def _search(study: Study) -> str:
    info, config, space = study.info, study.info["config"], study.info["space"]
    text = f"For each subject, {_SAMPLERS[config['sampler']]} searched the classifiers {listed(space['classifiers'])}"
    if study.trials["params"].str.contains('.delay"', regex=False).any():
        text += f"; delays p of {_numbers(space['delays'])}"
    if transfers := [name for name in space["transfers"] if name != "none"]:
        text += f"; transfer from other subjects ({listed(transfers)})"
    if space["augmenters"]:
        text += f"; and the augmenters {listed(space['augmenters'])}, at ratios of {_numbers(space['ratios'])}"
        text += _generators(study)
    text += ". ASHA stopped weak trials after one or two folds" if config["scheduler"] == "asha" else ""
    text += ". TSMNet adapted its statistics to the unlabelled test windows, causally" if config.get("adapt") else ""
    text += f". The search ran {len(study.trials)} trials in {info['wall_seconds'] / 60:.1f} minutes on "
    text += f"{info['workers']} worker{'s' * (info['workers'] > 1)}, with seed {config['seed']}."
    if "training_scale" in info:
        text += (
            f" Published networks trained for {info['training_scale']:g} of their published passes, classifiers for "
            f"at least ten passes ({info['device']}; generators in {info['precision']})."
        )
    return text


def _generators(study: Study) -> str:
    trials, text = study.trials, ""
    models = {
        "response": "the response alone (the few values of a window that carry its class) with small dense networks",
        "samples": "a window's samples or spectra with their published layers",
    }
    for representation, rows in trials.groupby("representation"):
        names = list(dict.fromkeys(rows["augmenter"]))
        text += f". The generator{'s' if len(names) > 1 else ''} {listed(names)} modelled {models[representation]}"
    if trials["modelled"].any():
        text += (
            ". A generator counted as untested if a fixed classifier, trained on its windows alone, kept under half "
            f"the lead over chance that real windows gave; that was so in {unlearned(trials).sum()} of "
            f"{trials['fidelity'].count()} trials in which it could be measured"
        )
    if not (trials["generator"] & ~trials["modelled"]).any() and study.info["format_version"] > 1:
        text += ". Synthetic windows changed neither a classifier's number of training steps nor its regularisation"
    return text


def _statistics(info: Mapping[str, Any]) -> str:
    looks, unit = info.get("test_looks", 1), "characters or blocks of time" if info["paradigm"] == "p300" else "epochs"
    return (
        "Models were chosen on validation alone, refitted on all the training data, and scored by "
        f"{metric_name(info)} on the test data, which was looked at {'once' if looks <= 1 else f'{looks} times'}. "
        f"Intervals are 95% bootstraps over {unit}. Arms were compared by "
        f"{'a two-sided Wilcoxon test over subjects' if len(info['subjects']) >= 6 else 'a paired bootstrap'}, and "
        "single subjects with Holm's correction."
    )


def _software(info: Mapping[str, Any]) -> str:
    return f"We used {listed([f'{name} {version}' for name, version in info['versions'].items()])}."
