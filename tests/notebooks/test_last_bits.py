"""No output that nbval compares may depend on the last bits of the gains, which differ between processors.

If a cell fails here but passes nbval, print only the digits that its method guarantees. If its output depends on the
path of an iteration, tag it `nbval-ignore-output`, and assert in test_chapters.py what the prose says of it.
"""

from functools import wraps
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_output
from notebook_cells import NOT_COMPARED, cells_of, has_tag, run_cell, stored_text

from d2dlib import Scenario, channel, plots

with plt.rc_context():  # importing it sets the house style
    import book

CHAPTERS = sorted(path.stem for path in (Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))

# The last bit of a path loss is about 1e-14 of its gain. A larger nudge makes one run stand for many processors.
NUDGE = 1e-12

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # a sweep may warn that the library is patched


def nudge_the_gains(monkeypatch):
    exact_gain = channel.gain
    rng = np.random.default_rng(0)

    @wraps(exact_gain)  # chapter 1 prints its source
    def nudged_gain(*args, **kwargs):
        gain = exact_gain(*args, **kwargs)
        return gain * (1 - NUDGE * rng.random(np.shape(gain)))

    monkeypatch.setattr(channel, "gain", nudged_gain)


def changed_outputs(cells):
    """Run the cells. For each compared one whose text is not the stored text, give its source and both texts."""
    compared = [cell for cell in cells if stored_text(cell) and not has_tag(cell, NOT_COMPARED)]
    needed = cells[: cells.index(compared[-1]) + 1] if compared else []

    names = {}
    changed = []
    for cell in needed:
        text = run_cell(cell, names)
        if cell in compared and text != stored_text(cell):
            changed.append(f"{cell.source}\n--- stored:\n{stored_text(cell)}\n--- with nudged gains:\n{text}")
    return changed


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_compared_outputs_survive_nudged_gains(root, monkeypatch, chapter):
    nudge_the_gains(monkeypatch)
    monkeypatch.setattr(book, "show", lambda figure, name=None: plt.close(figure))  # drawing takes most of the time
    with plt.rc_context(plots.STYLE):
        changed = changed_outputs(cells_of(root, chapter))
    assert not changed, "\n\n".join(changed)


def test_a_cell_that_prints_every_digit_is_caught_unless_it_is_tagged(monkeypatch):
    cell = new_code_cell("from d2dlib import Scenario\nprint(Scenario().draw(1).gain_d2d[0])")
    cell.outputs = [new_output("stream", text=f"{Scenario().draw(1).gain_d2d[0]}\n")]
    assert changed_outputs([cell]) == []

    nudge_the_gains(monkeypatch)
    assert len(changed_outputs([cell])) == 1

    cell.metadata["tags"] = [NOT_COMPARED]
    assert changed_outputs([cell]) == []
