"""Lists in sentences."""

from collections.abc import Sequence


def joined(items: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def first_of(items: Sequence[str], most: int | None, separator: str = ", ") -> str:
    """With a count in place of those beyond the first `most`."""
    shown = items[:most]
    text, n_more = separator.join(shown), len(items) - len(shown)
    return f"{text} and {n_more:,} more" if n_more else text
