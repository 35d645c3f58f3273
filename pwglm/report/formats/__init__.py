"""One page of tables in four formats, a file each, and as Quarto takes it."""

from pwglm.report.formats.html import as_html
from pwglm.report.formats.latex import as_latex
from pwglm.report.formats.markdown import as_markdown
from pwglm.report.formats.plain import as_text
from pwglm.report.formats.quarto import as_cell_output

__all__ = ["as_cell_output", "as_html", "as_latex", "as_markdown", "as_text"]
