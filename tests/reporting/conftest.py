import re

import pytest
from matplotlib.figure import Figure

from tests.reporting.readback import PANEL


@pytest.fixture
def draw(request):
    """Draw the figure that the test declares with `covers`, and no other.

    It returns the figure; or, for `PANEL`, the axes that were passed to ``plot``. A title is needed
    only if several of a page's figures match the declared pattern.
    """
    kind, pattern = request.function.covers
    drawn = []

    def draw(result, title=""):
        assert result.kind == kind
        drawn.append(result)
        if pattern == PANEL:
            figure = Figure()
            other, axes = figure.subplots(1, 2)
            assert result.plot(ax=axes) is figure
            assert not other.has_data()
            return axes
        page = result.page()
        (match,) = [
            name for name in page.figures if re.fullmatch(pattern, name) and re.match(title, name)
        ]
        return page.figure(match)

    yield draw
    assert drawn, "the test declares a figure, but never draws it"
