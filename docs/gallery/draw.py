"""Draw the gallery's pictures from its own code blocks: `make gallery`.

An entry is the code since the last picture on its page. The picture `img/a-name.png` is drawn
by the function `a_name` here, which is given the page's variables as they then stand.
"""

import io
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image

FOLDER = Path(__file__).resolve().parent
PAGES = sorted(page for page in FOLDER.glob("*.md") if page.stem != "index")
_CODE_OR_PICTURE = re.compile(r"^```python\n(.*?)^```|\]\(img/([\w-]+)\.png\)", re.M | re.S)

BLUE, ORANGE, GREEN, GREY, INK = "#2563b8", "#e07b1a", "#2a9d74", "#b4b9c2", "#22262c"
DATA = {"color": GREY, "marker": "o", "markersize": 3, "markeredgewidth": 0, "linestyle": ""}
TRUTH = {"color": INK, "linestyle": (0, (3, 3)), "linewidth": 1}
STYLE = {
    "axes.prop_cycle": mpl.cycler(color=[BLUE, ORANGE, GREEN]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "font.size": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
}


def entries(page: Path) -> Iterator[tuple[str, SimpleNamespace]]:
    """Run a page, and give each picture's name with the variables behind it."""
    text, variables = page.read_text(encoding="utf-8"), {}
    for match in _CODE_OR_PICTURE.finditer(text):
        code, picture = match.groups()
        if picture:
            yield picture, SimpleNamespace(**variables)
        else:
            padding = "\n" * text.count("\n", 0, match.start(1))
            exec(compile(padding + code, str(page), "exec"), variables)


def _images(axes, images, **style):
    for ax, (title, values) in zip(axes, images.items(), strict=True):
        shown = ax.imshow(values, interpolation="nearest", **style)
        ax.set(title=title, xticks=[], yticks=[])
        ax.spines[:].set(visible=True, color=GREY)
    axes[0].figure.colorbar(shown, ax=axes, shrink=0.7, pad=0.02).outline.set_visible(False)


def _legend_beside(ax):
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def denoising(figure, e):
    images = {"Clean": e.truth, "Noisy, y": e.y, "Denoised, x": e.result.x}
    _images(figure.subplots(1, 3), images, cmap="gray", vmin=0, vmax=1)
    figure.set_figheight(2.3)


def trend(figure, e):
    ax = figure.subplots()
    ax.plot(e.y, label="Data", **DATA)
    ax.plot(e.result.x, label="Trend")
    ax.plot(e.truth, label="Truth", **TRUTH)
    ax.set(xlabel="Time", ylabel="Level")
    _legend_beside(ax)


def trend_mcp(figure, e):
    trends, bends = figure.subplots(1, 2, width_ratios=[1.3, 1])
    trends.plot(e.y, **DATA)
    for x, label, color in [(e.convex.x, "ℓ₁", ORANGE), (e.result.x, "MCP", BLUE)]:
        trends.plot(x, color=color)
        at = np.flatnonzero(abs(e.D2 @ x) > 1e-3)
        bends.vlines(at + 1, 0, (e.D2 @ x)[at], color=color, linewidth=1)
        bends.plot(at + 1, (e.D2 @ x)[at], "o", color=color, markersize=4, label=label)
    at = np.flatnonzero(abs(e.D2 @ e.truth) > 1e-3)
    bends.plot(at + 1, (e.D2 @ e.truth)[at], "o", color=INK, mfc="none", ms=8, label="Truth")
    trends.set(title="The first two corners", xlabel="Time", xlim=(25, 115), ylim=(5010, 5115))
    bends.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    bends.set(title="Bends, D²x", xlabel="Time", xlim=(0, 200))
    bends.margins(y=0.1)
    _legend_beside(bends)


def basis_pursuit(figure, e):
    ax, at = figure.subplots(), np.flatnonzero(e.truth)
    ax.vlines(np.arange(e.truth.size), 0, e.result.x, linewidth=1)
    ax.plot(e.result.x, ".", markersize=4, label="Recovered")
    ax.plot(at, e.truth[at], "o", color=INK, mfc="none", markersize=8, label="Planted")
    ax.set(xlabel="Entry", ylabel="Value", ymargin=0.1)
    _legend_beside(ax)


def quantile(figure, e):
    ax, fit, order = figure.subplots(), e.X @ e.result.x, np.argsort(e.income)
    above = e.y > fit + 1e-3
    ax.plot(e.income[above], e.y[above], label="Above", **DATA | {"color": ORANGE})
    ax.plot(e.income[order], fit[order], label="90% quantile")
    ax.plot(e.income[~above], e.y[~above], label="On or below", zorder=0, **DATA)
    ax.set(xlabel="Income", ylabel="Spending, y")
    _legend_beside(ax)


def concave_loss(figure, e):
    ax, t = figure.subplots(), np.linspace(-1, 1)
    ax.plot(e.t, e.y, label="Data", **DATA)
    ax.plot(t, np.polyval(e.convex.x, t), color=ORANGE, label="ℓ₁")
    ax.plot(t, np.polyval(e.result.x, t), color=BLUE, label="MCP")
    ax.plot(t, np.polyval(e.truth, t), label="Truth", **TRUTH)
    ax.set(xlabel="t", ylabel="y")
    _legend_beside(ax)


def unmixing(figure, e):
    spectra, *maps = figure.subplots(1, 4)
    spectra.plot(e.E.T, label=["1", "2", "3"])
    spectra.set(title="Spectra, E", xlabel="Band", box_aspect=1)
    spectra.legend(loc="lower right", handlelength=0.6, handletextpad=0.3, borderaxespad=0)
    shares = {f"Share of {k + 1}": x.reshape(30, 30) for k, x in enumerate(e.result.x.T)}
    _images(maps, shares, cmap="Blues", vmin=0, vmax=1)


def ill_conditioned(figure, e):
    fit, values = figure.subplots(1, 2, width_ratios=[2.2, 1])
    fit.plot(e.t, e.b, label="Data", **DATA)
    fit.plot(e.t, e.A @ e.result.x, label="Fit")
    fit.plot([0, 1], [0, 0], "o", color=ORANGE, label="Fixed")
    fit.set(xlabel="t", ylabel="b")
    fit.legend(loc="upper left", ncols=3, columnspacing=1, handletextpad=0.3)
    values.semilogy(np.arange(1, 9), np.linalg.svdvals(e.A), "o-", markersize=4)
    values.set(title="Singular values of A", xlabel="Index")


def robust_pca(figure, e):
    images = {"Data, M": e.M, "Low rank, L": e.result.x, "Sparse, M − L": e.M - e.result.x}
    _images(figure.subplots(1, 3), images, cmap="RdBu_r", vmin=-4, vmax=4)
    figure.set_figheight(1.9)


def robust_pca_mcp(figure, e):
    images = {"Data less the truth": e.M - e.truth}
    for label, found in [("Nuclear norm", e.convex), ("MCP", e.result)]:
        share = np.linalg.norm(found.x - e.truth) / np.linalg.norm(e.truth)
        images[f"{label}: {share:.1%} error"] = found.x - e.truth
    _images(figure.subplots(1, 3), images, cmap="RdBu_r", vmin=-1, vmax=1)
    figure.set_figheight(1.9)


def correlation(figure, e):
    *matrices, values = figure.subplots(1, 3)
    _images(matrices, {"Given, G": e.G, "Repaired, X": e.result.x}, cmap="RdBu_r", vmin=-1, vmax=1)
    for matrix, label, color in [(e.G, "G", ORANGE), (e.result.x, "X", BLUE)]:
        values.plot(np.arange(1, 26), np.linalg.eigvalsh(matrix)[:25], ".", c=color, label=label)
    values.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    values.set(title="The 25 least eigenvalues", xlabel="Index", box_aspect=0.9)
    values.legend()


def nmf(figure, e):
    (mixtures, sources), H = figure.subplots(1, 2, sharey=True), e.result.x[1]
    mixtures.plot(e.X[:12].T, color=GREY, linewidth=0.8)
    mixtures.set(title="Twelve rows of X", xlabel="Channel")
    sources.plot(H.T / H.max(axis=1))
    sources.plot(e.truth.T, **TRUTH)
    sources.set(title="Rows of H, rescaled (truth dashed)", xlabel="Channel")


def transport(figure, e):
    heaps, plan = figure.subplots(1, 2, width_ratios=[1.5, 1])
    for mass, label, color in [(e.a, "Source, a", ORANGE), (e.b, "Target, b", BLUE)]:
        heaps.fill_between(e.t, mass, color=color, alpha=0.15, linewidth=0)
        heaps.plot(e.t, mass, color=color, label=label)
    heaps.set(xlabel="Position", ylabel="Mass", ylim=(0, 0.06))
    heaps.legend(ncols=2, loc="upper center")
    shown = plan.imshow(e.result.x, cmap="Blues", origin="lower", extent=(0, 1, 0, 1))
    plan.set(title="Plan, P", xlabel="To", ylabel="From")
    figure.colorbar(shown).outline.set_visible(False)


def portfolio(figure, e):
    ax, w = figure.subplots(), e.result.x[np.argsort(e.returns)]
    assets, signs = np.arange(1, w.size + 1), np.sign(np.round(w - e.held, 6))
    for sign, label, color in [(1, "Bought", BLUE), (0, "Untouched", GREY), (-1, "Sold", ORANGE)]:
        ax.vlines(assets[signs == sign], e.held[0], w[signs == sign], color=color)
        ax.plot(assets[signs == sign], w[signs == sign], "o", color=color, ms=5, label=label)
    ax.axhline(0.08, label="Cap", **TRUTH)
    ax.set(xlabel="Assets, by rising expected return", ylabel="Weight")
    _legend_beside(ax)


def control(figure, e):
    states, force = figure.subplots(1, 2)
    states.plot(np.r_[e.first, e.result.x["x"]].reshape(-1, 2), label=["Position", "Velocity"])
    states.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    states.set(title="State, x", xlabel="Step")
    states.legend()
    force.stairs(e.result.x["u"], baseline=None, color=GREEN, linewidth=1.8)
    force.hlines([-0.3, 0.3], 0, 100, color=INK, linestyles="dashed", linewidth=0.8, zorder=0)
    force.set(title="Force, u (limits dashed)", xlabel="Step")


def obstacles(figure, e):
    ax = figure.subplots()
    for center, radius in zip(e.centers, e.radii, strict=True):
        ax.add_patch(Circle(center, radius, color=GREY, alpha=0.6, linewidth=0))
    ax.plot(*e.line.T, label="Start", **TRUTH)
    ax.plot(*e.result.x.T, "o-", markersize=3, linewidth=1, label="Path, p")
    ax.plot(*e.line[[0, -1]].T, "o", color=ORANGE, label="Fixed")
    ax.set(aspect="equal")
    _legend_beside(ax)


def min_max(figure, e):
    (terms, errors), x = figure.subplots(1, 2, width_ratios=[1, 1.5]), e.result.x
    parts = x["a"] * np.exp(-np.outer(e.t, x["b"]))
    terms.plot(e.t, parts, color=GREY, linewidth=1)
    terms.plot(e.t, parts.sum(axis=1))
    terms.plot(e.t, 1 / e.t, **TRUTH)
    terms.set(title="Three terms and their sum (1/t dashed)", xlabel="t")
    for found, label, color in [(e.squares, "Least squares", ORANGE), (e.result, "Min-max", BLUE)]:
        errors.semilogx(e.t, e.model.fun(found.x) - 1 / e.t, color=color, label=label)
    errors.hlines([-e.result.fun, e.result.fun], 1, 10, color=GREY, linewidth=0.8, zorder=0)
    errors.set_xticks([1, 2, 3, 5, 10], ["1", "2", "3", "5", "10"])
    errors.minorticks_off()
    errors.set(title="Error", xlabel="t")
    errors.legend(loc="lower center", ncols=2)


def max_cut(figure, e):
    graph, sizes = figure.subplots(1, 2, width_ratios=[1.7, 1])
    edges, is_cut = e.places[np.c_[e.i, e.j]], e.best[e.i] != e.best[e.j]
    graph.plot(*edges[is_cut].T, color=INK, linewidth=0.7)
    graph.plot(*edges[~is_cut].T, color=GREY, linewidth=0.7, zorder=0)
    graph.scatter(*e.places.T, s=16, c=np.where(e.best > 0, BLUE, ORANGE), linewidths=0, zorder=3)
    graph.set(title=f"{is_cut.sum()} of {is_cut.size} edges cut (dark)", aspect="equal")
    graph.margins(0.02)
    graph.set_axis_off()
    sizes.bar(*np.unique(e.cuts, return_counts=True), color=BLUE)
    sizes.axvline(-e.result.fun, **TRUTH)
    sizes.set(title="1,000 roundings (bound dashed)", xlabel="Edges cut")


def save(name: str, entry: SimpleNamespace) -> None:
    with mpl.rc_context(STYLE):
        figure, drawn = Figure(figsize=(7.2, 2.5), layout="constrained"), io.BytesIO()
        globals()[name.replace("-", "_")](figure, entry)
        figure.savefig(drawn, dpi=130, bbox_inches="tight", pad_inches=0.08)
    # A palette makes the file a third of the size.
    picture = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    picture.save(FOLDER / "img" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    for page in [FOLDER / f"{stem}.md" for stem in sys.argv[1:]] or PAGES:
        for name, entry in entries(page):
            save(name, entry)
