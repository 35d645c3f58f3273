"""What a Quarto document gets of a cell's value, for every output but HTML.

Quarto prefers Markdown to LaTeX even for a PDF, where a pipe table has no spanning
labels and can overflow. So its Markdown holds both, and Quarto keeps the one that
suits the output. That also stays right when it reuses a result for another format.
"""

import os

from pwglm.report.formats.latex import as_latex
from pwglm.report.formats.markdown import as_markdown
from pwglm.report.table import Page


def as_cell_output(page: Page) -> str:
    """Plain Markdown, unless Quarto is running the code."""
    markdown = as_markdown(page, has_heading=False)
    if "QUARTO_FIG_FORMAT" not in os.environ:  # Quarto sets it for its kernels
        return markdown
    parts = [
        '::: {.content-visible when-format="latex"}',
        f"```{{=latex}}\n{as_latex(page)}\\bigskip\n```",
        ":::",
        '::: {.content-hidden when-format="latex"}',
        markdown,
        ":::\n",
    ]
    return "\n\n".join(parts)
