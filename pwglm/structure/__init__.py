"""A model's structure: its jumps and its kinks, and the regions that they make.

| name | is |
|---|---|
| `Structure` | the jumps, as cuts in the codes, and the kinks, as places |
| `Structures` | the score and the fit of any structure, on one sample |
| `Regions` | one structure in the data's own values: rules, bounds and neighbours |
| `Ruler` | takes a kink's place in the design to a value in the data, and back |

A `Partition` is a set of cuts, each in its scope, and is all that the layers above
this one know. Where a name says `jumps`, it lacks the kinks. Where it says `cuts`, the
kinks are there too, by the cuts that they make among the rows.
"""

from pwglm.structure.given import Split, Table, read_regions, table_of
from pwglm.structure.kink_search import KinkSearch
from pwglm.structure.kink_steps import flattened, placed_again, with_kink
from pwglm.structure.regions import Points, Regions, named
from pwglm.structure.rulers import Ruler, rulers_of
from pwglm.structure.scoped_search import ScopedSearch
from pwglm.structure.structure import Given, Structure
from pwglm.structure.structures import Structures

__all__ = [
    "Given",
    "KinkSearch",
    "Points",
    "Regions",
    "Ruler",
    "ScopedSearch",
    "Split",
    "Structure",
    "Structures",
    "Table",
    "flattened",
    "named",
    "placed_again",
    "read_regions",
    "rulers_of",
    "table_of",
    "with_kink",
]
