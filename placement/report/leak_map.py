"""The map of leaks, with the pipes to survey."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from diagnosability.locating.location import FoundLeak, SearchPipe
from placement.report.drawing import Drawing, grades
from placement.report.scenes import BLUE, INK, RAMP, WHITE, Map, Marks, Stroke


def leak_map(
    drawing: Drawing,
    sought: Mapping[str, FoundLeak],
    repaired: Mapping[str, FoundLeak],
    instruments: Iterable[Marks],
) -> Map:
    """Map the leaks that are still sought and those repaired, each given by its label.

    Where one alone is sought, its pipes are numbered in the order of the survey.
    """
    network, layout = drawing.network, drawing.layout
    pipes = list({one.pipe: one for leak in sought.values() for one in leak.search_pipes}.values())
    links = network.links(one.pipe for one in pipes)
    is_one = len(sought) == 1
    area = network.junctions(node for leak in sought.values() for node in leak.search_area)
    strokes = [drawing.pipes(1.6 if is_one else None)]
    if pipes and all(one.probability is not None for one in pipes):
        chances = np.array([100 * (one.probability or 0) for one in pipes])
        strokes += [
            Stroke(name, colour, 6, links[(low <= chances) & (chances < high)], graded=True)
            for name, colour, low, high in grades(chances.tolist(), lambda part: f"{part:.3g}")
        ]
    elif pipes:
        strokes.append(Stroke("To survey", RAMP[2], 6, links))
    else:
        strokes.append(Stroke("To survey", RAMP[2], 6, nodes=area))
    marks = [drawing.sources(), *instruments]
    if is_one:
        # A dot at each end shows how far a numbered pipe reaches.
        strokes.append(Stroke("", WHITE, 3, nodes=np.unique(network.link_nodes[links])))
        spare = [leak.next_logger for leak in sought.values() if leak.next_logger]
        marks.append(_numbers(drawing, pipes))
        marks.append(Marks("Temporary logger", drawing.points(spare), spare, "diamond", 7, BLUE))
    kinds = (("Repaired leak", repaired, 9, WHITE, INK), ("Best guess", sought, 13, BLUE, WHITE))
    for name, leaks, radius, fill, edge in kinds:
        points = drawing.points(leak.node for leak in leaks.values())
        marks.append(Marks(name, points, list(leaks), "star", radius, fill, edge))
    scene = drawing.map(strokes, marks, "Probability that the leak is on this pipe, %")
    if not len(area):
        return scene
    focus = drawing.around(layout.points[area], layout.course(links))
    is_closer = np.ptp(focus, axis=0).max() < np.ptp(scene.view, axis=0).max()
    return replace(scene, focus=focus) if is_closer else scene


def _numbers(drawing: Drawing, pipes: Sequence[SearchPipe]) -> Marks:
    links = drawing.network.links(one.pipe for one in pipes)
    numbers = [f"{at}" for at in range(1, len(pipes) + 1)]
    tips = [
        f"No. {number}: pipe {one.pipe}, {one.length_m:,.0f} m"
        + ("" if one.probability is None else f", probability {one.probability:.1%}")
        for number, one in zip(numbers, pipes, strict=True)
    ]
    return Marks("", drawing.layout.middles(links), numbers, "none", 0, tips=tips, links=links)
