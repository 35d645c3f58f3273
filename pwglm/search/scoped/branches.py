"""A part of a tree, taken out to be rearranged and put back."""

from collections.abc import Iterator
from typing import NamedTuple

from pwglm.core.caches import Memo
from pwglm.core.grid import extent_of, narrowed
from pwglm.core.partition import ChangePoint, Partition, Region
from pwglm.core.scopes import WHOLE, Scope, scope_of, within
from pwglm.scoring import Problem

_SIZES_KEPT = 100_000


class Branch(NamedTuple):
    """A cut, in no scope, and what is on each side of it. A leaf is None."""

    point: ChangePoint
    left: "Branch | None" = None
    right: "Branch | None" = None


def branch_at(tree: Partition, scope: Scope) -> Branch | None:
    """Below this scope, each has one cut at most."""
    points = {scope_of(v): (int(v), cut) for v, cut in tree}

    def at(scope: Scope) -> Branch | None:
        if scope not in points:
            return None
        return Branch(points[scope], at((*scope, 0)), at((*scope, 1)))

    return at(scope)


def grafted(tree: Partition, scope: Scope, branch: Branch | None) -> Partition:
    """With a branch in place of all that a scope has."""
    return tree.with_inside(scope, _points(branch, WHOLE))


def _points(branch: Branch | None, scope: Scope) -> Iterator[ChangePoint]:
    if branch is not None:
        yield within(branch.point[0], scope), branch.point[1]
        yield from _points(branch.left, (*scope, 0))
        yield from _points(branch.right, (*scope, 1))


class Branches:
    """Rearranges branches so that every leaf keeps `min_size`. Nothing is fitted."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._sizes: Memo[float] = Memo(_SIZES_KEPT)

    def _size(self, region: Region) -> float:
        if (size := self._sizes.get(region)) is None:
            problem = self._problem
            size = self._sizes.put(
                region, float(problem.sizes @ problem.inside(region))
            )
        return size

    def _halves(self, region: Region, point: ChangePoint) -> list[Region]:
        sides = self._problem.axes[point[0]].sides(point[0], [point[1]])
        return [narrowed(region, (side,)) for side in sides]

    def _divides(self, region: Region, point: ChangePoint) -> bool:
        least = self._problem.settings.min_size
        return all(self._size(half) >= least for half in self._halves(region, point))

    def fitted(self, branch: Branch | None, region: Region) -> Branch | None:
        """In another region. A cut that has no room gives way to its larger side."""
        if branch is None:
            return None
        left, right = self._halves(region, branch.point)
        if not self._divides(region, branch.point):
            is_left = self._size(left) >= self._size(right)
            return self.fitted(branch.left if is_left else branch.right, region)
        sides = self.fitted(branch.left, left), self.fitted(branch.right, right)
        return Branch(branch.point, *sides)

    def under(
        self, point: ChangePoint, branch: Branch | None, region: Region
    ) -> Branch | None:
        """A cut, with as much of the branch on each side as fits there."""
        return self.fitted(Branch(point, branch, branch), region)

    def of_grid(
        self, points: list[ChangePoint], region: Region, first: int
    ) -> Branch | None:
        """A grid as a tree, with one variable at the top and middle cuts first."""
        points = [point for point in points if self._divides(region, point)]
        if not points:
            return None
        variable = first if first in dict(points) else points[0][0]
        own = [point for point in points if point[0] == variable]
        top = own[len(own) // 2]
        halves = self._halves(region, top)
        return Branch(top, *(self.of_grid(points, half, first) for half in halves))

    def exchanges(self, tree: Partition, scope: Scope) -> list[Partition]:
        """With a scope's cut taken out, or put below one of the next two levels'."""
        branch = branch_at(tree, scope)
        if branch is None:
            return []
        region = extent_of(tree, self._problem.axes, scope)
        children = [side for side in branch[1:] if isinstance(side, Branch)]
        below = [side for c in children for side in c[1:] if isinstance(side, Branch)]
        found = [self.under(each.point, branch, region) for each in children + below]
        found += [self.fitted(child, region) for child in children]
        return [grafted(tree, scope, each) for each in dict.fromkeys(found)]

    def with_grid(
        self, tree: Partition, scope: Scope, points: list[ChangePoint]
    ) -> list[Partition]:
        """With a grid in place of all that a scope has, each variable at the top."""
        region = extent_of(tree, self._problem.axes, scope)
        found = [self.of_grid(points, region, first) for first in dict(points)]
        return [grafted(tree, scope, each) for each in dict.fromkeys(found) if each]
