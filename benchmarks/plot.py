"""The picture of each ratio beside its target."""

from pathlib import Path

from benchmarks.harness import Ratio

_KINDS = {
    True: ("#0072b2", "target reached"),
    False: ("#d55e00", "target missed"),
    None: ("#999999", "no target"),
}


def plot_ratios(ratios: list[Ratio], path: Path) -> bool:
    """Draw them as bars from 1, and say whether Matplotlib was there to do it."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return False

    figure = Figure(figsize=(9, 1.3 + 0.28 * len(ratios)), layout="constrained")
    axes = figure.subplots()
    legend = {}
    for row, ratio in enumerate(ratios):
        colour, kind = _KINDS[ratio.reached]
        legend[kind] = axes.barh(row, ratio.value - 1, 0.6, left=1, color=colour)
        if ratio.target is not None:
            (legend["target"],) = axes.plot(ratio.target, row, "k|", ms=14, mew=2)
        text = (
            f"{'≥ ' * ratio.at_least}{ratio.value:.3g}{'' if ratio.accurate else ' (inaccurate)'}"
        )
        axes.text(1.01, row, text, va="center", transform=axes.get_yaxis_transform())

    marks = [1.0, *(ratio.value for ratio in ratios), *(ratio.target or 1.0 for ratio in ratios)]
    axes.set(xscale="log", xlim=(min(marks) / 1.5, max(marks) * 1.5))
    axes.set(ylim=(len(ratios) - 0.4, -0.6), xlabel="The peer's time over proxpoint's")
    axes.set_yticks(range(len(ratios)), [f"{ratio.work} · {ratio.peer}" for ratio in ratios])
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.tick_params(which="minor", labelbottom=False)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.grid(axis="x", alpha=0.3)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(legend.values(), legend, loc="outside upper right", ncols=4, frameon=False)
    figure.savefig(path, dpi=130)
    return True
