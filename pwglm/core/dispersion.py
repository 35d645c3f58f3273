"""How a model treats its dispersion."""

from enum import Enum


class Dispersion(Enum):
    """Each value is the word that the argument `dispersion` takes."""

    FIXED = "fixed"
    POOLED = "pooled"
    REGION = "region"

    def __init__(self, word: str) -> None:
        # Plain attributes, since a search reads them in its innermost loops.
        self.is_fixed = word == "fixed"
        """It is 1, so the deviance is twice a negative log-likelihood as it stands."""
        self.is_pooled = word == "pooled"
        """One estimate serves all regions, which couples their selections."""
        self.is_by_region = word == "region"
        """Each region of the jumps has its own estimate, and pays for it."""
        self.is_estimated = not self.is_fixed
        """So tests are t and F tests, and binomial trials are not observations."""
