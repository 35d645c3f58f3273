"""The object that `summary()` and `compare()` return."""

from collections.abc import Sequence

import pandas as pd

from pwglm.report import formats
from pwglm.report.table import Page


class Summary:
    """Tables that print, render in a notebook, and export to Markdown, HTML or LaTeX.

    Examples
    --------
    >>> from statsmodels.datasets import nile
    >>> from pwglm import pwglm
    >>> summary = pwglm("volume ~ 1 | year", nile.load_pandas().data).summary()
    >>> summary.tables[1][["estimate", "std_error"]].round(1)
                      estimate  std_error
    region term
    1      Intercept    1097.8       24.1
    2      Intercept     850.0       15.0
    >>> print(summary.as_markdown())
    ### Partition-wise GLM
    ...
    """

    __slots__ = ("_frames", "_page")

    def __init__(self, page: Page, frames: Sequence[pd.DataFrame] = ()) -> None:
        self._page, self._frames = page, frames

    @property
    def tables(self) -> list[pd.DataFrame]:
        """The numbers, unrounded. Their order is the same whatever the options.

        A model has five: 0, the fit statistics of `glance`; 1, the coefficients by
        (region, term), as in statsmodels; 2, the change points; 3, the regions; and 4,
        the parts of the MDL. With `fold`, a sixth has the joint tests. A bootstrap has
        two: 0, how often each variable was split; and 1, where. For a comparison, see
        `compare`.
        """
        return [frame.copy() for frame in self._frames]

    def as_text(self) -> str:
        """Plain text, at most 88 columns wide."""
        return formats.as_text(self._page)

    def as_markdown(self) -> str:
        """Markdown, with pipe tables."""
        return formats.as_markdown(self._page)

    def as_html(self) -> str:
        """An HTML fragment that takes its colours and font from the page."""
        return formats.as_html(self._page)

    def as_latex(self) -> str:
        r"""A LaTeX fragment, for a document with ``\usepackage{booktabs}``.

        Names in scripts other than Latin need XeLaTeX or LuaLaTeX, and a font for them.
        """
        return formats.as_latex(self._page)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    def _repr_markdown_(self) -> str:
        """For Quarto, which takes Markdown for every output but HTML.

        Notebooks prefer the HTML. There is no `_repr_latex_`: Quarto would pass it
        over, and VS Code would give it to a screen reader as if it were an equation.
        """
        return formats.as_cell_output(self._page)
