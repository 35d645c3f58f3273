"""One page of tables in four formats, a file each."""

from pwglm.report.formats.html import as_html
from pwglm.report.formats.latex import as_latex
from pwglm.report.formats.markdown import as_markdown
from pwglm.report.formats.plain import as_text

__all__ = ["as_html", "as_latex", "as_markdown", "as_text"]
