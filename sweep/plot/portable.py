"""A figure that shows and saves well wherever it was made."""

import io
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure


class PortableFigure(Figure):
    """Shows in a notebook or a window without having come from pyplot."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """With TrueType, as journals ask, but not into PdfPages: that embeds its fonts later."""
        with rc_context({} if hasattr(fname, "savefig") else {"pdf.fonttype": 42}):
            super().savefig(fname, **options)

    def show(self, warn: bool = True) -> None:
        """Hands the figure to pyplot, and shows it as `pyplot.show` does."""
        import matplotlib.pyplot as plt

        if self not in map(plt.figure, plt.get_fignums()):
            plt.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        plt.show()

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()
