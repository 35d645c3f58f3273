"""Several models in one table, as a paper prints them.

Each region has a column, under its model's label, so that a term has one row. Below
the `estimates` come the rows of the `foot`, which are about whole models, and `notes`.
"""

from pwglm.report.comparison.layout import compare

__all__ = ["compare"]
