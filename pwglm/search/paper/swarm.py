"""The binary particle swarm (the paper's section 5.2 and Algorithm 1).

A particle is its set of change points: the ones in the paper's P x n matrix of bits.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from math import exp, inf
from random import Random

from pwglm.core.partition import ChangePoint, Partition
from pwglm.search.control import Control
from pwglm.search.space import Space, rank

_SHIFT = 0.05  # a random adjustment passes at most this share of the observations


@dataclass
class Particle:
    position: Partition
    pbest: Partition
    velocity: dict[ChangePoint, float] = field(default_factory=dict)
    idle_velocity: float = 0.0
    """The velocity of every bit on which position, pbest and gbest never differed."""


class Swarm:
    """Particles drawn from candidate change points."""

    def __init__(
        self, space: Space, candidates: list[ChangePoint], control: Control, rng: Random
    ) -> None:
        self.space, self.candidates = space, candidates
        self.control, self.rng = control, rng
        self._odds = [*accumulate(1 / (place + 1) for place in range(len(candidates)))]
        self.particles = [Particle(p, p) for p in self.initial_particles()]
        self.gbest = space.better(*(particle.pbest for particle in self.particles))

    def initial_particles(self) -> Iterator[Partition]:
        """All the candidates; random subsets; and random subsets, randomly adjusted."""
        yield self.repair(self.candidates)
        for i in range(1, self.control.swarm_size):
            points = self.random_subset()
            if 2 * i > self.control.swarm_size:
                points = [self.adjust(point) for point in points]
            yield self.repair(points)

    def iterate(self) -> Iterator[Partition]:
        """Run until gbest has stood for `patience` iterations; yield it after each."""
        unchanged = 0
        while unchanged < self.control.patience:
            for particle in self.particles:
                self.update_velocity(particle)
                self.update_position(particle)
            self.mutate()
            pbests = (particle.pbest for particle in self.particles)
            gbest = self.space.better(self.gbest, *pbests)
            unchanged = unchanged + 1 if gbest == self.gbest else 0
            self.gbest = gbest
            yield gbest

    def update_velocity(self, particle: Particle) -> None:
        control, velocity, random = self.control, particle.velocity, self.rng.random
        position, pbest = set(particle.position), set(particle.pbest)
        gbest = set(self.gbest)
        for bit in sorted((position ^ pbest) | (position ^ gbest)):
            velocity.setdefault(bit, particle.idle_velocity)
        inertia, cognitive, social = control.inertia, control.cognitive, control.social
        for bit, last in velocity.items():
            here = bit in position
            own = cognitive * random() * ((bit in pbest) - here)
            shared = social * random() * ((bit in gbest) - here)
            velocity[bit] = _sigmoid(abs(inertia * last + own + shared))
        particle.idle_velocity = _sigmoid(inertia * particle.idle_velocity)

    def update_position(self, particle: Particle) -> None:
        a, points = self.control.threshold, set(particle.position)
        before = points.copy()
        for bit, velocity in particle.velocity.items():
            if velocity > a:
                source = particle.pbest if velocity <= (1 + a) / 2 else self.gbest
                if bit in source:
                    points.add(bit)
                else:
                    points.discard(bit)
        if points != before:
            self.place(particle, self.repair(self.shuffled(points)))

    def mutate(self) -> None:
        """Replace the worst particles with mutants of the best."""
        n = round(self.control.mutation_share * len(self.particles))
        ranked = sorted(
            self.particles, key=lambda p: rank(self.space.score(p.position))
        )
        mutants = [self.mutant(particle.position) for particle in ranked[:n]]
        for particle, mutant in zip(ranked[::-1], mutants, strict=False):
            self.place(particle, mutant)

    def mutant(self, partition: Partition) -> Partition:
        """Change the number of change points, or their places, or both."""
        points = self.shuffled(set(partition))
        kind = ("number", "places", "both")[self.rng.randrange(3)]
        if kind != "number":
            points = [self.adjust(point) for point in points]
        if kind != "places":
            if points and self.rng.random() < 0.5:
                points.pop()
            else:
                points.append(self.random_subset()[0])
        return self.repair(points)

    def place(self, particle: Particle, position: Partition) -> None:
        particle.position = position
        particle.pbest = self.space.better(particle.pbest, position)

    def random_subset(self) -> list[ChangePoint]:
        """A few candidates, the stronger ones more often."""
        n_found = len(self.space.best) - len(self.space.start)
        size = self.rng.randint(1, max(3, n_found + 1))
        return self.rng.choices(self.candidates, cum_weights=self._odds, k=size)

    def adjust(self, point: ChangePoint) -> ChangePoint:
        """Shift a change point a little; for a factor, move one level."""
        variable, cut = point
        n_levels = self.space.axes[variable].n_levels
        if self.space.axes[variable].unordered:
            return variable, cut ^ (1 << self.rng.randrange(n_levels))
        shift = round(max(_SHIFT * n_levels, 1) ** self.rng.random())
        shift *= self.rng.choice((-1, 0, 1))
        return variable, min(max(cut + shift, 0), n_levels - 2)

    def shuffled(self, points: set[ChangePoint]) -> list[ChangePoint]:
        """Without the held ones, which `repair` puts back."""
        free = self.space.held.free(sorted(points))
        return self.rng.sample(free, len(free))

    def repair(self, points: list[ChangePoint]) -> Partition:
        """Take change points off the end until every region is large enough."""
        for stop in range(len(points), 0, -1):
            partition = self.space.with_held(points[:stop])
            if self.space.score(partition) < inf:
                return partition
        return self.space.start


def _sigmoid(x: float) -> float:
    return 1 / (1 + exp(-x))
