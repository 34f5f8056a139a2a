"""Fields of a point source that owe nothing to the solver."""
import numpy as np
from scipy.special import hankel1, jv


def green(k, r, dim=2):
    r = np.maximum(r, 1e-9)
    return 0.25j * hankel1(0, k * r) if dim == 2 else np.exp(1j * k * r) / (4 * np.pi * r)


def uniform(k, source, points, free_surface=False):
    source = np.array(source, float)
    image = np.append(source[:-1], -source[-1])
    direct, mirrored = (green(k, np.linalg.norm(points - at, axis=-1), len(source)) for at in (source, image))
    return direct - mirrored * free_surface


def two_media(k, density, depth, source, points):
    """By wavenumber integration, for a source above a plane interface. k and density are pairs, the upper first, and the upper density is the least."""
    offset, z = np.linalg.norm(points[:, :-1] - np.array(source[:-1]), axis=1)[:, None], points[:, -1:]
    t, dt = np.polynomial.legendre.leggauss(1500)
    end = 2 * max(k) + 25 / (depth - source[-1] + np.abs(z - depth).min())
    t, dt = (t + 1) * end / 2, dt * end / 2
    dip, turn = 1 / max(offset.max(), 1 / min(k)), np.tanh(4 * t / min(k))  # the path passes under the branch points
    p, dp = t - 1j * dip * turn, dt * (1 - 4j * dip * (1 - turn**2) / min(k))
    up, down = (np.sqrt(each**2 - p**2) for each in k)
    reflection = (up / density[0] - down / density[1]) / (up / density[0] + down / density[1])
    wave = np.exp(1j * up * (depth - source[-1])) * np.where(z < depth, reflection * np.exp(1j * up * abs(z - depth)),
                                                             (1 + reflection) * np.exp(1j * down * abs(z - depth)))
    across = np.cos(p * offset) / (2 * np.pi) if len(source) == 2 else p * jv(0, p * offset) / (4 * np.pi)
    return (1j / up * wave * across) @ dp + (z[:, 0] < depth) * uniform(k[0], source, points)
