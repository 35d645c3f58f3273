"""A progress bar that appears only when work turns out to be long."""

import sys
from contextvars import ContextVar
from time import monotonic
from types import TracebackType
from typing import Any, Self

from pwglm.errors import InputError

Wanted = bool | str

_PATIENCE = 2.0  # seconds before an "auto" bar shows


def check_progress(wanted: Any) -> Wanted:
    if not (isinstance(wanted, bool) or (isinstance(wanted, str) and wanted == "auto")):
        raise InputError(f'progress must be "auto", True or False; got {wanted!r}.')
    return wanted


def _has_audience() -> bool:
    is_terminal = getattr(sys.stderr, "isatty", lambda: False)()
    return is_terminal or "ipykernel" in sys.modules


class Progress:
    """A tqdm bar that costs nothing until it is due.

    A call has one bar. Work inside it shows as a note there, so that many short steps
    count as one long wait.
    """

    def __init__(self, wanted: Wanted, label: str, total: int | None = None) -> None:
        shown = _has_audience() if check_progress(wanted) == "auto" else wanted
        self._due = monotonic() + (wanted == "auto") * _PATIENCE if shown else None
        self._label, self._total = label, total
        self._bar: Any = None
        self._outer = _SHOWING.get()

    def show(self, done: int, note: str = "") -> None:
        if self._outer is not None:
            own = f"{self._label}: {done}" if self._label else ""
            self._outer._refresh(None, ", ".join(filter(None, [own, note])))
        else:
            self._refresh(done, note)

    def _refresh(self, done: int | None, note: str) -> None:
        if self._due is None or monotonic() < self._due:
            return
        if self._bar is None:
            # The text bar: it needs no widgets, and notebooks show it too.
            from tqdm import tqdm

            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                initial=done or 0,
                postfix=note,
                leave=False,
                miniters=0,
                bar_format=None if self._total else "{desc} [{elapsed}{postfix}]",
            )
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(0 if done is None else done - self._bar.n)

    def __enter__(self) -> Self:
        is_first = self._outer is None and self._due is not None
        self._token = _SHOWING.set(self if is_first else self._outer)
        return self

    def __exit__(
        self,
        kind: type | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        _SHOWING.reset(self._token)
        if self._bar is not None:
            self._bar.close()


_SHOWING: ContextVar[Progress | None] = ContextVar("showing", default=None)


def pulse(note: str) -> None:
    """Say what is being done on the call's bar, if it has one."""
    Progress(False, "").show(0, note)
