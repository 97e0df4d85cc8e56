"""Every kind of kernel that can reach a GPU, with arguments of the right shapes."""

from functools import partial

import jax
import numpy as np
from makespan.kernels import arrivals, deadlines, needs, no_arrivals, solve_batch, solve_stages
from makespan.kernels.common import Schedule, Shape, over_tiles
from makespan.kernels.simulation import System, Timetable, sample_makespans

GPU, SIZE = Schedule(in_rounds=True), arrivals.Size(4, 7, 3, exact_k=False)
FRONT = no_arrivals.Front(Shape(3, 4, 9, 9), exact_k=False)
TIMETABLE = Timetable.of(1.0, np.ones((2, 3, 3), np.int16))
SYSTEM = System(1.0, 1.0, 0.5, 0.1, Shape(2, 3, 2, 2), (1, 1), np.ones((1, 1), np.int16), TIMETABLE)
REALS = np.ones(3)


def on_a_tile(kernel, *static, slots=1, more=()):
    stacked = np.ones((1, 4, 64)), np.ones((1, 4 + 2 * slots, 64), int), *more
    return partial(over_tiles, lambda *traced: kernel(*traced, *static)), (stacked,)


def against_the_clock(policy, options=0):
    box = deadlines.Box(8, 16, 8, arrivals=not options, options=options)
    more = np.ones((1, 8, 16, 64)), np.ones((1, 64)), np.ones((1, 64), int)
    return on_a_tile(deadlines.advance, box, policy, 1024, GPU, more=more)


KERNELS = {
    "fronts": on_a_tile(no_arrivals.solve_fronts, FRONT, GPU),
    "fronts with many starts": on_a_tile(no_arrivals.solve_fronts, FRONT, GPU, slots=5),
    "arrival rules": on_a_tile(arrivals.solve_rules, SIZE, GPU),
    "arrival box": on_a_tile(
        arrivals.solve_box, SIZE, GPU, more=[np.ones((1, 4, 7, 64), bool), np.ones((1, 64))]
    ),
    "deadline rule": against_the_clock(deadlines.Policy.Q1),
    "deadline optimum": against_the_clock(deadlines.Policy.BEST),
    "deadline with needs": against_the_clock(deadlines.Policy.BEST, options=3),
    "needs": on_a_tile(needs.solve_fronts, needs.Extent(9, 40, 4, 3), GPU),
    "map with needs": on_a_tile(needs.every_value, needs.Extent(9, 40, 4, 3)),
    "solve_batch": (partial(solve_batch, k=2, m=3), (REALS,) * 3),
    "map": (partial(no_arrivals.differences, k=2, rows=5, width=9), (REALS,)),
    "stages": (partial(solve_stages, k=2, m=3, stages=5), (REALS,) * 4),
    "simulation": (lambda seed: sample_makespans(jax.random.key(seed), SYSTEM, 8, 2), (np.int64(0),)),
}
