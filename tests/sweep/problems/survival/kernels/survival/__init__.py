"""The chance of emptying under Q1 priority before a breakdown, which comes at the rate `hazard`."""

import jax.numpy as jnp

from ..common import Machines, TileResult, beside_starts, filled_up, real, values_at_starts


def solve_fronts(tile, wave, schedule):
    tile = beside_starts(tile)
    machines = Machines(*map(real, tile.machines))

    def cell(cells):
        g1, g2 = filled_up(machines.m, cells.x1, jnp.maximum(cells.x2, 0), machines)
        after_q1 = tile.p * cells.fed[0] + (1 - tile.p) * cells.unfed[0]
        q1_rate, q2_rate = tile.mu1 * g1, tile.mu2 * g2
        chance = (q1_rate * after_q1 + q2_rate * cells.before[0]) / (
            q1_rate + q2_rate + tile.extras["hazard"]
        )
        return [jnp.where(g1 + g2 > 0, chance, 1)]

    return TileResult({"survival": values_at_starts(cell, [()], tile.shape, wave, schedule)[0]})
