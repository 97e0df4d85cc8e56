"""A priority rule on the infinite lattice, where both queues may be near saturation.

Once Q1 can fill the machines, the rates no longer depend on x1, so a first-passage matrix closes that side.
It needs a finite x2. Far from the axis V is a straight line in x2 plus a blend of decaying exponentials, and
a few of those, with lengths in geometric progression, come close to any such blend. So a row is written in
terms of the first few states, those exponentials, 1 and x2.

These are made orthonormal under the weight exp(−x2/reach), which gives Takenaka and Malmquist's basis, and
the equations are projected onto it. The moves in x2 are then triangular matrices. Each function is scaled so
that the constant is their sum, which lets them stand in for states, although some of their rates are
negative.
"""

import jax.numpy as jnp
from jax import Array

from ..common import (
    Instances,
    Powers,
    Schedule,
    TileResult,
    absorb,
    applied,
    column_sums,
    columns_to,
    diagonal,
    first_passage,
    joined,
    product,
    real,
    rows_to,
    transposed,
)
from .rows import TIME, Chain, Row, Service, as_table, evaluate


def _steps_in_x2(width: int, exact: Array, reach: Array) -> tuple[Array, Array]:
    """The matrices for one job more and one job less. The first `exact` functions are single states."""
    place, column = rows_to(width), columns_to(width)
    lengths = (2 * reach) ** ((real(place) - exact) / (width - 3 - exact))
    decay, weight = (
        jnp.select([real(place) < exact, place < width - 2], [jnp.inf, 1 / lengths], 0),
        0.5 / reach,
    )
    pole, norm = jnp.exp(-decay - weight), jnp.sqrt(-jnp.expm1(-2 * (decay + weight)))

    def products_before(factors: Array) -> Array:
        return jnp.cumprod(joined([jnp.ones_like(factors[:1]), factors[:-1]], 0), axis=0)

    between = products_before(jnp.where(place > column, -pole, 1))
    shift = jnp.where(place > column, norm * transposed(norm) * between, pole * diagonal(width))
    overlap = -1 / jnp.expm1(-decay - 2 * weight)
    constant = norm * overlap * products_before(jnp.exp(-weight) * -jnp.expm1(-decay) * overlap)
    # The constant has no part along the last function, so the last two are turned by 45 degrees.
    last, spare = real(place == width - 1), real(place == width - 2)
    turning = last * transposed(spare) - spare * transposed(last)
    turn = diagonal(width) * (1 - last - spare) + (diagonal(width) * (last + spare) + turning) * 0.5**0.5
    shift, constant = product(product(turn, shift), transposed(turn)), product(turn, constant)
    scale = transposed(constant) / constant
    return transposed(shift) * scale * jnp.exp(weight), shift * scale * jnp.exp(-weight)


def solve_rule(tile: Instances, width: int, most_rows: int, schedule: Schedule) -> TileResult:
    """The `makespan` under a stable rule. `most_rows` is more than the jobs of Q1 that fit.

    Its extras are `lam`, the jobs of Q1 that it would `wish` to serve, and the `reach` of x2.
    """
    chain, x2 = Chain.of(tile), rows_to(width)
    wish, reach = (tile.extras[name][None, None] for name in ("wish", "reach"))
    full, exact = (tile.m // tile.need1)[None, None], real(tile.m // tile.need2 + tile.k)[None, None]
    up, down = _steps_in_x2(width, exact, reach)
    (fed,) = applied([Powers(up, tile.k[None, None], diagonal(width) * jnp.ones_like(reach))], schedule)
    after_q1 = chain.p * fed + (1 - chain.p) * diagonal(width)

    g1, g2 = chain.served(wish, rows_to(most_rows), columns_to(width))
    service = Service(chain.rho * g1, g2, jnp.ones_like(g1), lambda x: product(x, after_q1), down)
    leaving, within = service.q1_rate[-1][:, None], g2[-1][:, None] * down
    passage = first_passage(chain.lam, within, leaving * after_q1, schedule)
    # Each arrival adds a wait of the same kind, which is as if it undid a departure.
    _, wait = absorb(
        within + chain.lam * passage, leaving - chain.lam, jnp.ones_like(leaving), schedule=schedule
    )
    value = evaluate(chain, service, Row(passage, as_table(wait)), (0, 0), full + 1, schedule)

    n1, n2 = tile.n1[None], tile.n2[None]
    near = jnp.take_along_axis(transposed(value[:, :, TIME]), jnp.minimum(n1, full), axis=1, mode="clip")
    one_more = joined([joined([passage, wait], 1), real(columns_to(width + 1) == width)], 0)
    parts = [
        Powers(one_more, jnp.maximum(n1 - full, 0), joined([near, jnp.ones(n1.shape)], 0)),
        Powers(transposed(up), n2, real(x2 == 0) * jnp.ones(n2.shape)),
    ]
    row, place = applied(parts, schedule)
    return TileResult({"makespan": column_sums(row[:-1] * place)[0] / tile.mu2[None]})
