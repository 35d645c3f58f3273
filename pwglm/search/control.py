"""The settings of the search."""

from dataclasses import dataclass

from pwglm.core import checks


@dataclass(frozen=True, kw_only=True)
class Control:
    """Settings of the search. The constants default to the paper's.

    Parameters
    ----------
    swarm_size : int
        The number of particles.
    n_candidates : int
        Candidate change points taken from each of the strongest variables, and more
        for as long as each lowers the criterion. The other variables give one.
    inertia, cognitive, social : float
        The weights of a particle's last velocity, its own best position and the
        swarm's best position: the paper's omega, c1 and c2.
    threshold : float
        The velocity above which a bit moves: the paper's a.
    mutation_share : float
        The share of the best particles whose mutants replace the worst.
    patience : int
        The swarm stops after this many iterations without a better minimum.
    polish : bool
        Go on from the best particles with add, move, drop and swap steps, and with
        joint proposals. False is the paper's algorithm alone.
    max_seconds : float, optional
        Stop the search after this long, and fit the best partition so far.

    Examples
    --------
    >>> from pwglm import Control
    >>> Control(swarm_size=50, max_seconds=10).swarm_size
    50
    """

    swarm_size: int = 20
    n_candidates: int = 3
    inertia: float = 1.0
    cognitive: float = 2.0
    social: float = 2.0
    threshold: float = 0.5
    mutation_share: float = 0.1
    patience: int = 5
    polish: bool = True
    max_seconds: float | None = None

    def __post_init__(self) -> None:
        checked: dict[str, object] = {"polish": checks.flag("polish", self.polish)}
        for name in ("swarm_size", "n_candidates", "patience"):
            checked[name] = checks.whole_number(name, getattr(self, name), 1)
        for name in ("inertia", "cognitive", "social"):
            checked[name] = checks.number(name, getattr(self, name), or_low=True)
        checked["threshold"] = checks.number("threshold", self.threshold, high=1)
        share = checks.number(
            "mutation_share", self.mutation_share, high=1, or_low=True
        )
        checked["mutation_share"] = share
        if self.max_seconds is not None:
            checked["max_seconds"] = checks.number("max_seconds", self.max_seconds)
        for name, value in checked.items():  # plain numbers, so that they can be saved
            object.__setattr__(self, name, value)
