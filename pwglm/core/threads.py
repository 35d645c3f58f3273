"""What keeps fits on several threads from each other."""

from threading import RLock

READING = RLock()
"""Held while a formula is applied to data. pandas changes the process's warning filters
for a moment as it reads a dtype, and two threads doing so can leave them changed."""
