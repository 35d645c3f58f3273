"""Robust tests of change points, and the search that they decide."""

from pwglm.significance.stepwise import Stepwise, Tester, Verdict

__all__ = ["Stepwise", "Tester", "Verdict"]
