"""What every page must keep to."""

import itertools

BOXES = "all => all.map(one => one.getBoundingClientRect().toJSON())"
PHONE, DESK = {"width": 390, "height": 800}, {"width": 1100, "height": 800}


def assert_tidy(page):
    """Nothing scrolls sideways, and no label of the map covers another or leaves it."""
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    labels = page.locator("#map text").evaluate_all(BOXES)
    for one, other in itertools.combinations(labels, 2):
        across = min(one["right"], other["right"]) - max(one["left"], other["left"])
        assert min(across, min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])) < 1
    for frame in page.locator("#map .frame").evaluate_all(BOXES):
        assert all(frame["left"] <= one["left"] < one["right"] <= frame["right"] for one in labels)
