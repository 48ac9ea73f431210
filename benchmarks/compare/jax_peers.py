"""The schemes in JAX, each a whole run under one jit."""

import jax
import jax.numpy as jnp
import numpy as np

from .numpy_peers import spectrum

jax.config.update("jax_enable_x64", True)

ARRAYS = {"xp": jnp, "fft": jnp.fft}


def repeated(step):
    run = jax.jit(lambda u, steps: jax.lax.fori_loop(0, steps, lambda _, state: step(state), u))
    return lambda u, steps: np.asarray(run(u, steps))


def godunov_by_shifts(weights, ratio, behind):
    """The sum written out, which XLA fuses into one loop."""

    def step(u):
        n, padded = len(u), jnp.concatenate([u[-1 - behind :], u, u[: len(weights) - behind]])
        w = sum(weight * padded[1 + k : n + 2 + k] for k, weight in enumerate(weights))
        return u - ratio * jnp.diff(padded[behind : behind + n + 1] * (1 - w))

    return repeated(step)


def godunov_by_fft(weights, cells, ratio):
    factor = spectrum(weights, [cells])

    def step(u):
        flux = jnp.roll(u, 1) * (1 - jnp.fft.irfft(jnp.fft.rfft(u) * factor, cells))
        return u - ratio * (jnp.roll(flux, -1) - flux)

    return repeated(step)


def pair_sums(spread):
    weights, reach = jnp.asarray(spread), len(spread)

    def sums(rising, falling):
        n, cut = len(rising), jax.lax.dynamic_slice_in_dim
        behind, ahead = jnp.pad(rising, (reach, 0), "wrap"), jnp.pad(falling, (0, reach), "wrap")

        def add(k, total):
            gain = jnp.maximum(rising, cut(ahead, k + 1, n))
            return total + weights[k] * (gain - jnp.maximum(cut(behind, reach - k - 1, n), falling))

        return jax.lax.fori_loop(0, reach, add, jnp.zeros(n), unroll=8)

    return sums
