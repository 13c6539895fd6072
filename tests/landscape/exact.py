"""The landscape model in mpmath, whose numbers neither overflow nor underflow."""

import mpmath as mp
import numpy as np

DIGITS = 60
KERNELS = {"exponential": lambda x: mp.exp(-x), "gaussian": lambda x: mp.exp(-x * x)}


def colonisation(distances, area, kernel="exponential", p=1, q=1, own=False):
    """M at alpha = 1, as an array of mpmath's numbers."""
    count = len(area)
    matrix = np.full((count, count), mp.mpf(0))
    for i, j in np.ndindex(count, count):
        if (own or i != j) and np.isfinite(distances[j][i]):
            link = KERNELS[kernel](mp.mpf(float(distances[j][i])))
            matrix[i, j] = mp.mpf(float(area[i])) ** p * mp.mpf(float(area[j])) ** q
            matrix[i, j] *= link
    return matrix


def root(matrix):
    """The Perron root by Gelfand's formula, ‖Mᵏ‖^(1/k) with k = 2⁶⁰."""
    log_root = mp.mpf(0)
    for squarings in range(61):
        norm = matrix.max()
        if norm == 0:
            return norm
        log_root += mp.log(norm) / 2**squarings
        matrix = (matrix / norm) @ (matrix / norm)
    return mp.exp(log_root)


def losses(matrix):
    whole = root(matrix)
    rests = (np.delete(np.delete(matrix, i, 0), i, 1) for i in range(len(matrix)))
    return [float(1 - root(rest) / whole) for rest in rests]


def occupancy(log_matrix, threshold, steps=3000):
    """The formula itself, repeated from 1 on logarithms. It must have settled."""
    log_p = np.zeros(len(log_matrix))
    chances = []
    for _ in range(2):
        for _ in range(steps):
            log_s = np.logaddexp.reduce(log_matrix + log_p, axis=1)
            log_p = -np.logaddexp(0, np.log(threshold) - log_s)
        chances.append(np.exp(log_p))
    assert np.abs(chances[0] - chances[1]).max() < 1e-11
    return chances[1]


def log_colonisation(distances, area, kernel="exponential", p=1, q=1, own=False):
    """log M at alpha = 1, in floats."""
    logs = -(np.transpose(distances) ** {"exponential": 1.0, "gaussian": 2.0}[kernel])
    with np.errstate(divide="ignore"):
        log_area = np.log(np.asarray(area, dtype=float))
    if p:
        logs += p * log_area[:, None]
    if q:
        logs += q * log_area
    if not own:
        np.fill_diagonal(logs, -np.inf)
    return logs
