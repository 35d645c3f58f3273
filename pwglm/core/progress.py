"""A progress bar that appears only when work turns out to be long."""

import sys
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
    """A tqdm bar that costs nothing until it is due."""

    def __init__(self, wanted: Wanted, label: str, total: int | None = None) -> None:
        shown = _has_audience() if check_progress(wanted) == "auto" else wanted
        self._due = monotonic() + (wanted == "auto") * _PATIENCE if shown else None
        self._label, self._total = label, total
        self._bar: Any = None

    def show(self, done: int, note: str = "") -> None:
        if self._due is None or monotonic() < self._due:
            return
        if self._bar is None:
            # The text bar: it needs no widgets, and notebooks show it too.
            from tqdm import tqdm

            layout = None if self._total else "{desc}: {n} [{elapsed}{postfix}]"
            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                initial=done,
                leave=False,
                miniters=0,
                bar_format=layout,
            )
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(done - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        if self._bar is not None:
            self._bar.close()
