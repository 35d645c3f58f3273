"""The public records of the criterion and of the search."""

from dataclasses import asdict, dataclass, field

import pandas as pd

from pwglm.core.criterion import CodeLength
from pwglm.core.partition import Partition
from pwglm.model import Model
from pwglm.structure import named


@dataclass(frozen=True)
class MDL(CodeLength):
    """The criterion in its five parts, and their `total`.

    Attributes
    ----------
    split_variables, change_points, regions, coefficients : float
        The model's code length, in base-2 logarithms times `penalty`.
    residuals : float
        The data's code length given the model, in natural logarithms.
    """

    def to_frame(self) -> pd.DataFrame:
        """The parts and the total, in one column `mdl`."""
        parts = pd.Series({**asdict(self), "total": self.total})
        return parts.rename_axis("part").to_frame("mdl")

    def __repr__(self) -> str:
        parts = {"total": self.total, **asdict(self)}
        return f"MDL({', '.join(f'{name}={parts[name]:.4f}' for name in parts)})"


@dataclass(frozen=True, eq=False)
class Search:
    """How the partition was found.

    Attributes
    ----------
    method : {"bpso", "exact", "tree", "groups", "kinks", "tests", "fixed"}
    optimal : bool
        Whether it is proved that no allowed partition and selection scores lower.
    n_scored : int
        The number of feasible partitions scored one by one.
    stopped_by : {None, "max_seconds", "regions"}
        The limit that cut the search short, if one did.
    candidates : dict
        The swarm's candidate change points, by variable.
    history : DataFrame
        The `stage` and the least `mdl` so far, after each iteration.
    """

    method: str
    optimal: bool
    n_scored: int
    stopped_by: str | None
    candidates: dict[str, list] = field(repr=False)
    history: pd.DataFrame = field(repr=False)


def describe_search(model: Model) -> Search:
    record, candidates = model.search, {}
    for variable, cuts in Partition(record.candidates).cuts().items():
        split = model.frame.splits[variable]
        if split.unordered:  # candidate groups may overlap, so each stands alone
            candidates[variable] = [split.decode([cut])[1] for cut in cuts]
        else:
            candidates[variable] = split.decode(cuts)
    history = pd.DataFrame(list(record.history), columns=["stage", "mdl"])
    return Search(
        record.method,
        record.optimal,
        record.n_scored,
        record.stopped_by,
        named(model.frame, candidates),
        history.rename_axis("iteration"),
    )
