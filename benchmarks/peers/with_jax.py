import jax
import jax.numpy as jnp

from benchmarks.peers import CROSSOVER, GENERATIONS, LOWER, MEMBERS, MUTATION, RUNS, UPPER, Region

jax.config.update("jax_enable_x64", True)


def prepare(region: Region):
    """All runs and generations in one compiled program."""
    days = tuple(map(jnp.asarray, region.daily()))

    def loss(x):
        contact, gamma = x[:, 0] / region.population, x[:, 1]

        def day(carry, seen):
            s, i, r, total = carry
            total += seen[2] * ((i - seen[0]) ** 2 + (r - seen[1]) ** 2)
            a = b = infections = recoveries = 0.0
            for reach, weight in ((0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1, 1 / 6)):
                stage = i + reach * (a - b)
                a, b = contact * (s - reach * a) * stage, gamma * stage
                infections, recoveries = infections + weight * a, recoveries + weight * b
            return (s - infections, i + infections - recoveries, r + recoveries, total), None

        start = tuple(jnp.full(len(x), value) for value in (*region.start, 0.0))
        total = jax.lax.scan(day, start, days)[0][3]
        return jnp.where(jnp.isfinite(total), total, jnp.inf)

    def generation(state, key):
        x, scores = state
        choosing, crossing, forcing = jax.random.split(key, 3)
        # Three donors, one from each third of the other members.
        third = (MEMBERS - 1) // 3
        hops = (
            1
            + jax.random.randint(choosing, (3, MEMBERS), 0, third)
            + third * jnp.arange(3)[:, None]
        )
        a, b, c = x[(jnp.arange(MEMBERS) + hops) % MEMBERS]
        forced = jax.random.randint(forcing, (MEMBERS, 1), 0, 2) == jnp.arange(2)
        crossed = forced | (jax.random.uniform(crossing, x.shape) < CROSSOVER)
        trial = jnp.where(crossed, jnp.clip(a + MUTATION * (b - c), LOWER, UPPER), x)
        new = loss(trial)
        return (jnp.where((new <= scores)[:, None], trial, x), jnp.minimum(new, scores)), None

    def search(key):
        first, rest = jax.random.split(key)
        x = jax.random.uniform(first, (MEMBERS, 2), minval=LOWER, maxval=UPPER)
        keys = jax.random.split(rest, GENERATIONS)
        return jax.lax.scan(generation, (x, loss(x)), keys)[0][1].min()

    compiled = jax.jit(jax.vmap(search))

    def run():
        best = compiled(jax.random.split(jax.random.key(1), RUNS)).min()
        return RUNS * MEMBERS * (GENERATIONS + 1), float(best)

    return run
