"""Scores and forecasts where shared terms or absorbed effects couple the regions."""

from pwglm.scoring.joint.scanner import JointScanner
from pwglm.scoring.joint.scorer import JointScorer

__all__ = ["JointScanner", "JointScorer"]
