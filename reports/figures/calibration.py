"""Test score against minutes of calibration."""

from collections.abc import Iterator

from reports.figures.drawing import ARM_STYLES, GREY, Drawing, finish, legend_of, new_figure
from reports.study import Study
from reports.text import metric_name


def curves(study: Study) -> Iterator[Drawing]:
    for window, table in study.calibration.groupby("window"):
        figure = new_figure(6.8, 3.8)
        axes = figure.subplots()
        minutes = table.groupby("epochs_per_class", sort=False)["minutes"].mean()
        for arm, style in ARM_STYLES.items():
            if len(scores := table[table["arm"] == arm].groupby("epochs_per_class", sort=False)["test"].mean()):
                axes.plot(minutes[scores.index], scores, **style)
                if arm == "reference" and "all" in scores:
                    axes.axhline(scores["all"], color=GREY, linestyle=":", linewidth=1, label="reference, all epochs")
        axes.set(xlabel="minutes of calibration", ylabel=f"test {metric_name(study.info)}")
        axes.set_xlim(left=0)
        # A count that every subject falls short of lies on `all`.
        counts = {place: count for count, place in minutes.items()}
        top = axes.secondary_xaxis("top")
        top.set_xticks(list(counts), list(counts.values()))
        top.set_xlabel("training epochs per class")
        legend_of(figure)
        title = f"Shorter calibration, mean over subjects, {window:g} s windows"
        yield finish(figure, f"calibration_{window:g}s", title, table, study.info["simulated"])
