"""The swarm's steps, against the paper's equations."""

from math import exp
from random import Random

import pytest

from pwglm import Control, pwglm, simulate
from pwglm.core.partition import Partition
from pwglm.core.progress import Progress
from pwglm.search.paper.adjustment import final_adjustment
from pwglm.search.paper.candidates import candidates_by_variable
from pwglm.search.paper.swarm import Particle, Swarm
from pwglm.search.space import Clock, Limits, Space

DATA, TRUTH = simulate.regression(2, 400)
A, B, C = (0, 100), (0, 300), (3, 200)
TRUE = Partition([(0, (DATA.x1 <= 6).sum() - 1), (3, (DATA.x4 <= 1.5).sum() - 1)])


@pytest.fixture
def space():
    scanner = pwglm(TRUTH.formula, DATA, change_points={})._model.scanner()
    return Space(scanner, Limits((9,) * 4), Clock(Progress(False, ""), None))


def sigmoid(x):
    return 1 / (1 + exp(-x))


def test_candidates_come_from_every_variable_and_hold_the_truth(space):
    candidates = candidates_by_variable(space, 2)
    assert sorted(v for v, _ in candidates) == [0, 0, 1, 1, 2, 2, 3, 3]
    for variable, cut in TRUE:
        assert any(v == variable and abs(k - cut) < 5 for v, k in candidates)


def test_the_three_kinds_of_initial_particle(space):
    particles = [
        p.position for p in Swarm(space, [A, B, C], Control(), Random(0)).particles
    ]
    assert particles[0] == Partition([A, B, C])
    assert all(set(p) <= {A, B, C} for p in particles[1:11])
    assert any(not set(p) <= {A, B, C} for p in particles[11:])


def test_velocity_and_position_follow_the_equations(space):
    swarm = Swarm(space, [A, B, C], Control(swarm_size=1), Random(0))
    swarm.gbest, swarm.rng.random = Partition([C]), lambda: 0.3
    particle = Particle(Partition([A]), pbest=Partition([B]))
    swarm.update_velocity(particle)
    # Both pull A off, by 2 * 0.3 each; pbest alone pulls B on, and gbest alone C.
    expected = {A: sigmoid(1.2), B: sigmoid(0.6), C: sigmoid(0.6)}
    assert particle.velocity == pytest.approx(expected)
    swarm.rng = Random(0)
    swarm.update_position(particle)
    # Above 0.75, A takes gbest's bit; between 0.5 and 0.75, B and C take pbest's.
    assert particle.position == Partition([B])


def test_mutants_of_the_best_replace_the_worst(space):
    swarm = Swarm(space, [A, B, C], Control(swarm_size=10), Random(0))
    swarm.particles = [Particle(TRUE, TRUE) for _ in range(9)] + [
        Particle(*[Partition()] * 2)
    ]
    swarm.mutant = lambda partition: partition.add(A)
    swarm.mutate()
    assert [p.position for p in swarm.particles] == [TRUE] * 9 + [TRUE.add(A)]


@pytest.mark.parametrize("patience", [5, 2])
def test_the_swarm_stops_when_gbest_has_stood(space, patience):
    swarm = Swarm(space, [A, B, C], Control(patience=patience), Random(0))
    bests = [swarm.gbest, *swarm.iterate()]
    assert bests.count(bests[-1]) == patience + 1


def test_the_final_adjustment_drops_and_shifts(space):
    rough = TRUE.move(TRUE[0], TRUE[0][1] + 1).add((1, 200))
    assert final_adjustment(space, rough) == TRUE
