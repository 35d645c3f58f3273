"""A model as a plain state, and as a file."""

from pwglm.storage.archive import load, save
from pwglm.storage.state import FORMAT, State, pack, unpack

__all__ = ["FORMAT", "State", "load", "pack", "save", "unpack"]
