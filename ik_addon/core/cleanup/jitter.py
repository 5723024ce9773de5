"""Taking out as much jitter as a signal has, and no more.

Noise has about the same power at every frequency, and a body's motion has next to none at the highest that a
camera sees. So the noise is read there. Each band of frequencies is then turned down wherever it holds little
more than that noise, which leaves an impact as sharp as it was.
"""

import numpy as np

from ..arrays import Array, smoothstep
from ..numerics.filters import blurred

CAMERA = 30  # poses a second at which noise is taken to be drawn
EDGES = (1.0, 1.8, 3.0, 4.5, 6.5, 9.0, 12.0, 17.0)  # hertz between the bands
COLOURED = 3.0  # Noise that has been interpolated or smoothed is this much stronger lower down.
STRICT = 3.0  # A band is silenced where it holds less than this many times its noise.
WHITE = 0.62  # Noise looks as large in a high order of differences as in a low one; motion looks smaller than this.
FEWEST = 30  # poses, at the camera's rate, that say something of noise
END = 0.25  # seconds from which the true first and last pose are guessed
STEADY = 0.3  # Noise is always there: in its calmest quarter it is at least this share of its usual size.


def _differences(values: Array, order: int, stride: int) -> Array:
    """(T, N): sizes of differences along time, scaled so that those of white noise equal its deviation."""
    for _ in range(order):
        values = values[stride:] - values[:-stride]
    gain = np.sqrt(np.prod(np.arange(order + 1, 2 * order + 1)) / np.prod(np.arange(1, order + 1)))
    return np.sqrt((values**2).mean(-1)) / gain


def noise(values: Array, fps: float) -> tuple[Array, Array]:
    """For signals (T, N, n): the deviation (N,) of the noise in each channel, and whether it looks like noise."""
    stride = max(1, round(fps / CAMERA))
    if len(values) < FEWEST * stride:
        return np.zeros(values.shape[1]), np.zeros(values.shape[1], bool)
    low, high = (_differences(values, order, stride) for order in (3, 6))
    usual = np.median(high, 0)
    white = (usual > WHITE * np.median(low, 0)) & (np.percentile(high, 25, 0) > STEADY * usual)
    return 1.15 * usual, white


def filtered(values: Array, deviation: Array, fps: float, period: int = 0) -> Array:
    """Signals (T, N, n) without noise of some `deviation` (N,). With a `period` of rows they go on in a loop."""
    count, reach = len(values), round(1.5 * fps)
    if period:
        drift = (values[period] if period < count else 2 * values[-1] - values[-2]) - values[0]
        turns, rows = np.divmod(np.arange(-reach, count + reach), period)
        padded = values[rows] + turns[:, None, None] * drift * (period < count)
    else:
        padded = np.pad(values, ((reach, reach), (0, 0), (0, 0)), mode="reflect", reflect_type="odd")
        # Mirrored about the first and last pose, their noise would pass for motion.
        near = min(count, max(4, round(END * fps)))
        fit = np.linalg.pinv(np.vander(np.arange(near), 3))[-1]
        padded[:reach] += 2 * (np.tensordot(fit, values[:near], 1) - values[0])
        padded[-reach:] += 2 * (np.tensordot(fit, values[::-1][:near], 1) - values[-1])
    line = np.linspace(padded[0], padded[-1], len(padded))
    size = 1 << (len(padded) - 1).bit_length()
    spectrum, hertz = np.fft.rfft(padded - line, size, axis=0), np.fft.rfftfreq(size, 1 / fps)
    passes = [smoothstep(2 * (hertz / edge - 0.75)) for edge in EDGES] + [np.zeros(len(hertz))]
    result, top = padded.copy(), min(fps, CAMERA) / 2
    for edge, below, above in zip(EDGES, passes, passes[1:], strict=False):
        shape = below - above
        band = np.fft.irfft(spectrum * shape[:, None, None], size, axis=0)[: len(padded)]
        energy = np.maximum(blurred((band**2).mean(-1), fps * min(0.5, 0.7 / edge)), 1e-300)
        # Noise is what a band always holds, as far as that at the top makes it likely.
        likely = COLOURED * deviation**2 * (shape**2).sum() * hertz[1] / top
        level = np.minimum(np.median(energy, 0), likely)
        result -= band * np.minimum(STRICT * level / energy, 1)[..., None] ** 2
    return result[reach:-reach]
