"""A map's tables and figures."""

from typing import TYPE_CHECKING

import numpy as np

from gpufluct.results.file import Stored
from gpufluct.results.pages import drawing
from gpufluct.results.pages.page import Page, Sheet, status_words
from gpufluct.status import Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def page(result: Stored) -> Page:
    skip, stop, (height, width) = result.attrs["skip"], result.attrs["stop"], result["mean"].shape
    notes = [f"{height} rows × {width} columns; frames {skip} to {stop - 1}."]
    if result.config["skip"] == "auto":
        notes.append(f"The warm-up ends at frame {skip}." if skip else "No warm-up was found.")
    if np.isfinite(level := result.attrs.get("saturation", np.inf)):
        notes.append(
            f"Pixels that reach {level:g} count as saturated; --saturation sets that level."
        )
    odd = _odd_pixels(result)
    if len(odd):
        first = ", ".join(f"({y}, {x})" for y, x, *_ in list(odd.rows())[:6])
        more = ", …" * (len(odd) > 6)
        notes.append(f"Pixels far from their neighbours: {len(odd)}, at (y, x) = {first}{more}")
    figures = {
        "Maps": _maps,
        "Exponents, and typical and extreme pixels": _spread,
        "Health": _health,
    }
    return Page(
        "Hurst map",
        notes,
        [_summary(result)],
        {title: lambda draw=draw: draw(result) for title, draw in figures.items()},  # type: ignore[misc]
        [odd],
        lambda: _pixels(result),
    )


def _summary(result: Stored) -> Sheet:
    status = result["status"]
    good = [hurst[np.isfinite(hurst)].astype(float) for hurst in result["hurst"]]
    columns = {"method": result["method"]}
    for name, statistic in {"mean H": np.mean, "std": np.std, "min": np.min, "max": np.max}.items():
        columns[name] = [statistic(each) if each.size else np.nan for each in good]  # type: ignore[operator]
    if "misfit_p" in result:
        tested = np.isfinite(p := result["misfit_p"]).sum((1, 2))
        columns["misfit at 5%"] = (p < 0.05).sum((1, 2)) / np.where(tested, tested, np.nan)
    for each in Status:
        if each == Status.OK or np.any(status == each):
            columns[str(each)] = (status == each).sum((1, 2))
    return Sheet("Exponents, and pixels by status", columns)


def _odd_pixels(result: Stored) -> Sheet:
    by_alpha, by_variance = result["alpha_outlier"].any(0), result["variance_outlier"] > 0
    y, x = np.nonzero(by_alpha | by_variance)
    why = np.array(["", "exponent", "variance", "both"], object)[(by_alpha + 2 * by_variance)[y, x]]
    columns = {"y": result["y"][y], "x": result["x"][x], "differs in": why}
    columns |= dict(zip(result["method"], result["hurst"][:, y, x], strict=True))
    return Sheet(
        "Pixels far from their neighbours", columns | {"variance": result["variance"][y, x]}
    )


def _pixels(result: Stored) -> Sheet:
    method, y, x = np.indices(result.dataset("hurst").shape).reshape(3, -1)
    columns = {"method": result["method"][method], "y": result["y"][y], "x": result["x"][x]}
    names = filter(result.__contains__, ["alpha", "hurst", "stderr", "misfit_p", "r2"])
    columns |= {name: result[name].ravel() for name in names}
    columns |= {name: result[name][y, x] for name in ("mean", "variance")}
    return Sheet("Pixels", columns | {"status": status_words(result["status"].ravel())})


def _extent(result: Stored) -> dict[str, object]:
    y, x, half = result["y"], result["x"], result.config["stride"] / 2
    return {"extent": (x[0] - half, x[-1] + half, y[-1] + half, y[0] - half)}


def _panel_size(result: Stored) -> tuple[float, float]:
    return 5.0, float(np.clip(3.7 * len(result["y"]) / len(result["x"]), 1.6, 4.5)) + 0.8


def _maps(result: Stored) -> "Figure":
    """One row a quantity, with the whole record beside the steady state."""
    skip, stop = result.attrs["skip"], result.attrs["stop"]
    spans = {"_whole": f"whole record, frames 0–{stop - 1}"} if skip else {}
    spans[""] = f"{'steady state, ' * bool(skip)}frames {skip}–{stop - 1}"
    rows = [
        (f"H by {drawing.plain(method)}", "viridis", [result["hurst" + end][k] for end in spans])
        for k, method in enumerate(result["method"])
    ]
    for name, colours in ("variance", "magma"), ("mean", "inferno"):
        rows.append((name, colours, [result[name + end] for end in spans]))
    figure, grid = drawing.flow(len(rows) * len(spans), 2 if skip else 3, _panel_size(result))
    panels = iter(grid)
    for label, colours, images in rows:
        for title, values in zip(spans.values(), images, strict=True):
            axes = next(panels)
            drawing.image(axes, values, "", colours, **drawing.span(values), **_extent(result))
            axes.set_title(f"{label}: {title}", fontsize=10)
    figure.supxlabel(
        "x across and y down, in pixels. Each map has its own scale; grey is NaN.", fontsize=9
    )
    return figure


def _spread(result: Stored) -> "Figure":
    figure, grid = drawing.panels(len(result["method"]), 2, (5.5, 3.4))
    y, x = result["y"], result["x"]
    for k, (histogram, curves) in enumerate(grid):
        hurst = result.dataset("hurst")[k]
        ranked = np.argsort(hurst, axis=None)[: np.isfinite(hurst).sum()]
        histogram.set(title=drawing.plain(result["method"][k]), xlabel="H", ylabel="pixels")
        if not len(ranked):
            continue
        histogram.hist(
            hurst.flat[ranked].astype(float), bins=min(60, int(np.sqrt(len(ranked))) + 1)
        )
        picks = {"highest": ranked[-1], "median": ranked[len(ranked) // 2], "lowest": ranked[0]}
        lines = []
        for name, pick in picks.items():
            i, j = np.unravel_index(pick, hurst.shape)
            label = f"{name}: H = {hurst[i, j]:.3f} at ({y[i]}, {x[j]})"
            lines.append((label, result.dataset("fluctuation")[k, i, j]))
        drawing.log_log(curves, result["scale"], lines)
    return figure


def _health(result: Stored) -> "Figure":
    """Faults are drawn as marks, since one pixel of a large frame would not show."""
    figure, ((faults, fit),) = drawing.panels(1, 2, (5.5, _panel_size(result)[1] + 0.5))
    status = result["status"].max(0)
    marks = {str(each): status == each for each in Status if each != Status.OK}
    marks["far from neighbours"] = result["alpha_outlier"].any(0) | (result["variance_outlier"] > 0)
    faults.imshow(result["mean"], cmap="gray", alpha=0.25, **_extent(result))
    for label, where in marks.items():
        y, x = np.nonzero(where)
        if len(y):
            faults.plot(result["x"][x], result["y"][y], "s", ms=3, label=f"{label}: {len(y)}")
    drawing.legend(faults, loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4)
    faults.set_title("faulty pixels, over the mean image", fontsize=10)
    name = "misfit_p" if "misfit_p" in result else "r2"
    values = result.dataset(name)[0]
    drawing.image(fit, values, name, "viridis", **drawing.span(values), **_extent(result))
    fit.set_title(
        f"how well one power law fits, by {drawing.plain(result['method'][0])}", fontsize=10
    )
    return figure
