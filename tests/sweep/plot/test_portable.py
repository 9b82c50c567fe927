"""Figures in notebooks, windows and PDFs, with the user's own settings."""

import io

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
import truth
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text

import epqsweep as eq
from epqsweep.plot.portable import PortableFigure


@pytest.fixture(scope="module")
def best():
    return eq.optimize(truth.study(rho=np.arange(6) / 10, demand_rate=[20, 21, 22, 23, 24, 39]))


def test_a_figure_shows_without_having_come_from_pyplot(best, monkeypatch):
    plt.close("all")
    page, shown = eq.plot.figure(best), []
    assert page._repr_png_().startswith(b"\x89PNG")
    assert not plt.get_fignums()
    monkeypatch.setattr(plt, "show", lambda: shown.append([*map(plt.figure, plt.get_fignums())]))
    page.show()
    page.show()
    plt.close("all")
    page.show()
    plt.close("all")
    assert shown == [[page]] * 3


@pytest.mark.parametrize("draw", [eq.plot.figure, lambda best: eq.plot.heatmap(best).figure])
def test_pdfs_embed_truetype(best, draw):
    file = io.BytesIO()
    draw(best).savefig(file, format="pdf")
    assert b"/FontFile2" in file.getvalue()
    assert b"/Type3" not in file.getvalue()


def test_pdf_pages_write_text_that_matches_their_fonts(best):
    plain, ours = io.BytesIO(), io.BytesIO()
    for file, save in ((plain, Figure.savefig), (ours, PortableFigure.savefig)):
        with PdfPages(file, metadata={"CreationDate": None}) as pages:
            save(eq.plot.figure(best), pages, format="pdf")
    assert ours.getvalue() == plain.getvalue()


@pytest.mark.parametrize("kind", ["map", "tornado"])
def test_text_follows_the_font_size(best, kind):
    result = best if kind == "map" else eq.tornado(truth.study())

    def sizes(points, size=None):
        with mpl.rc_context({"font.size": points}):
            texts = eq.plot.figure(result, size=size).findobj(Text)
            return sorted({round(x.get_fontsize() / points, 6) for x in texts if x.get_text()})

    assert sizes(10) == sizes(14) == sizes(7, (4, 3))
