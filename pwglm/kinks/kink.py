"""What a user may impose on one variable's kinks."""

from dataclasses import dataclass

from pwglm.core import checks


@dataclass(frozen=True, repr=False)
class Kink:
    """The shape and the places of one variable's kinks, as a value of `kinks`.

    Parameters
    ----------
    flat : {None, "first", "last", "both"}
        The end pieces whose slope is zero, whatever `select` and `keep` say: "last" is
        a plateau, and "first" a hockey stick. "both" needs at least two kinks. A
        variable with no kink has no such piece, and keeps its straight line.
    at : {"anywhere", "observed"}
        "observed" searches only the variable's own values, such as whole years. A
        place in `change_points` is kept as it is given.

    Examples
    --------
    >>> from pwglm import Kink, pwglm
    >>> trial = {"dose": range(10), "y": [0.1, 1, 1.9, 3, 4.1, 4, 3.9, 4.1, 4, 3.9]}
    >>> plateau = {"dose": Kink(flat="last", at="observed")}
    >>> pwglm("y ~ dose", trial, kinks=plateau, min_size=3).change_points
    {'dose': [4]}
    """

    flat: str | None = None
    at: str = "anywhere"

    def __post_init__(self) -> None:
        if self.flat is not None:
            checks.one_of("flat", self.flat, ("first", "last", "both"))
        checks.one_of("at", self.at, ("anywhere", "observed"))

    def __repr__(self) -> str:
        given = []
        if self.flat is not None:
            given.append(f'flat="{self.flat}"')
        if self.at != "anywhere":
            given.append(f'at="{self.at}"')
        return f"Kink({', '.join(given)})"
