"""Robust tests of change points, and the search that they decide."""

from pwglm.significance.stepwise import Stepwise
from pwglm.significance.tester import Tester, Verdict

__all__ = ["Stepwise", "Tester", "Verdict"]
