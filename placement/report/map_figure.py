"""A map as a matplotlib figure, with a scale bar, a legend and labels that do not overlap."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path

from diagnosability.arrays import Floats
from placement.report.scenes import INK, RED, SHAPES, WHITE, Map

# The axes' unit is the point, so that labels can be placed before anything is drawn.
_WIDTH = 720
_MARGIN = 30
_TITLE, _LEGEND, _SCALE_BAR = 30, 78, 22  # The heights of the strips above and below the map.
_POINTS_A_PIXEL = 0.75
_FONT = FontProperties(size=9, weight="bold")
_LABEL_HEIGHT = 12
# A label is tried at each of these gaps from its mark, and on each of these sides, in this order.
_GAPS = (2, 12, 26)
_SIDES = ((1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
_MOST_LABELS = 150
_NUMBER_BOX = {"boxstyle": "round,pad=0.15", "fc": WHITE, "ec": INK, "lw": 0.6}


def map_figure(scene: Map) -> Figure:
    span = np.ptp(scene.view, axis=0).clip(1e-9)
    size = np.array([_WIDTH, np.clip(_WIDTH * span[1] / span[0], 280, 620)])
    zoom = float(((size - 2 * _MARGIN) / span).min())
    height = size[1] + _TITLE + _SCALE_BAR + _LEGEND
    figure = Figure((_WIDTH / 72, height / 72))
    axes = figure.add_axes((0, (_LEGEND + _SCALE_BAR) / height, 1, size[1] / height))
    axes.set(xlim=(0, size[0]), ylim=(0, size[1]))
    axes.set_axis_off()
    top = 1 - 20 / height
    figure.text(0.02, top, scene.network.name, fontsize=12, fontweight="bold", color=INK)
    figure.text(0.98, top, scene.layout.note, fontsize=8, color=RED, ha="right")

    def placed(points: Floats) -> Floats:
        return np.asarray((points - scene.view.mean(axis=0)) * zoom + size / 2)

    graded, others = [], []
    for stroke in scene.strokes:
        width, path = stroke.width * _POINTS_A_PIXEL, placed(scene.layout.course(stroke.links))
        (line,) = axes.plot(*path.T, color=stroke.colour, lw=width, solid_capstyle="round")
        dots = placed(scene.layout.points[stroke.nodes])
        (dot,) = axes.plot(*dots.T, "o", color=stroke.colour, markersize=width, mew=0)
        if stroke.graded:
            graded.append(Line2D([], [], color=stroke.colour, lw=6, label=stroke.name))
        elif stroke.name:
            others.append(line if len(stroke.links) else dot)
            others[-1].set_label(stroke.name)
    for marks in scene.marks:
        if corners := np.array(SHAPES[marks.shape]).tolist():
            across = 2 * marks.radius * np.abs(corners).max() * _POINTS_A_PIXEL
            style = {"mfc": marks.fill, "mec": marks.edge, "mew": 1.3, "markersize": across}
            (line,) = axes.plot(*placed(marks.points).T, ls="", marker=[*corners, corners[0]])
            line.set(label=marks.name, **style)
            others.append(line)
    _label(axes, scene, [placed(one.points) for one in scene.marks], size)
    if scene.layout.unit_m:
        _scale_bar(axes, scene.layout.unit_m / zoom, scene.layout.is_schematic)
    for handles, title, at in ((graded, scene.scale_title, _LEGEND), (others, None, 40)):
        if handles:
            figure.legend(
                handles=handles,
                title=title,
                loc="upper center",
                bbox_to_anchor=(0.5, at / height),
                ncols=5,
                frameon=False,
                fontsize=9,
                title_fontsize=9,
            )
    return figure


def _scale_bar(axes: Axes, metres_a_point: float, is_rough: bool) -> None:
    most = 120 * metres_a_point
    power = 10 ** np.floor(np.log10(most))
    metres = max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))
    end = 16 + metres / metres_a_point
    axes.plot([16, 16, end, end], [-10, -14, -14, -10], color=INK, lw=1.2, clip_on=False)
    text = f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"
    axes.text(end + 6, -15, f"roughly {text}" if is_rough else text, fontsize=9, color=INK)


def _label(axes: Axes, scene: Map, places: list[Floats], size: Floats) -> None:
    """Each label takes the nearest free place around its mark, or else is left out."""
    radii = [one.radius * _POINTS_A_PIXEL for one in scene.marks]
    # Each row is an occupied box: the x and y of its middle, and half of its width and height.
    taken = np.array(
        [
            [*point, radius, radius]
            for marks, points, radius in zip(scene.marks, places, radii, strict=True)
            for point in points
            if marks.labelled and radius
        ]
    ).reshape(-1, 4)
    wanted = [
        (text, point, radius, len(marks.links) > 0)
        for marks, points, radius in reversed([*zip(scene.marks, places, radii, strict=True)])
        for text, point in zip(marks.labels, points, strict=True)
        if marks.labelled and ((point > 0) & (point < size)).all()
    ]
    for text, point, radius, is_number in wanted[:_MOST_LABELS]:
        width = text_to_path.get_text_width_height_descent(text, _FONT, ismath=False)[0]
        half = np.array([width + 4, _LABEL_HEIGHT]) / 2
        if is_number:
            half += 1  # For the frame around a pipe's number.
        for middle, corner, is_far in _places_around(point, radius, half):
            is_free = (np.abs(taken[:, :2] - middle) >= taken[:, 2:] + half).any(axis=1).all()
            if is_free and ((middle > half) & (middle < size - half)).all():
                taken = np.vstack([taken, [*middle, *half]])
                halo = [withStroke(linewidth=3, foreground=WHITE)]
                written = axes.text(middle[0], middle[1], text, ha="center", va="center", color=INK)
                written.set(fontproperties=_FONT, path_effects=halo)
                if is_number:
                    written.set(fontsize=8, bbox=_NUMBER_BOX)
                if is_far:
                    axes.plot(*np.transpose([point, corner]), color=INK, lw=0.6, zorder=2.5)
                break


def _places_around(
    point: Floats, radius: float, half: Floats
) -> Iterator[tuple[Floats, Floats, bool]]:
    """A label's middle, its point nearest to the mark, and whether it needs a line to it."""
    if not radius:
        yield point, point, False
    for gap, side in product(_GAPS if radius else _GAPS[1:], np.array(_SIDES)):
        corner = point + side * (radius + gap) * [1, 0.4 if side.all() else 1]
        yield corner + side * half, corner, gap > _GAPS[0]
