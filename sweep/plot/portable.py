"""A figure that shows and saves well wherever it was made."""

import io
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

_TRUETYPE = 42  # The PDF font type that embeds TrueType fonts.


class PortableFigure(Figure):
    """A Figure that shows in a notebook or a window even if pyplot did not create it."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save the figure, with TrueType fonts in a PDF, as journals ask.

        A PdfPages keeps the user's font type, because it embeds its fonts only when it is closed.
        """
        is_pdf_pages = hasattr(fname, "savefig")
        with rc_context({} if is_pdf_pages else {"pdf.fonttype": _TRUETYPE}):
            super().savefig(fname, **options)

    def show(self, warn: bool = True) -> None:
        """Hand the figure to pyplot, and show it as `pyplot.show` does."""
        import matplotlib.pyplot as plt

        if self not in map(plt.figure, plt.get_fignums()):
            plt.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        plt.show()

    def _repr_png_(self) -> bytes:
        """Return the figure as a PNG image, for a notebook to display."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()
