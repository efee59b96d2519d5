"""FFTs in single precision along the last axis, by SciPy or by compiled loops.

None is divided by its length.
"""

import numpy as np
from scipy import fft

from gwviz_core.numerics.arrays import Complexes, Floats

_SMALLEST_COMPILED_SIZE = 256


def can_compile_fft(size: int) -> bool:
    return size >= _SMALLEST_COMPILED_SIZE and size.bit_count() == 1


def inverse_fft(spectra: Complexes, size: int, *, compiled: bool) -> Complexes:
    """Σ_k X[k] exp(2πi k n / size). `spectra` are padded with zeros to `size`."""
    spectra = spectra.astype(np.complex64, copy=False)
    if not (compiled and can_compile_fft(size)):
        return fft.ifft(spectra, size, norm="forward")
    from gwviz_core.numerics.compiled.fft import inverse_fft_of_rows

    rows = inverse_fft_of_rows(spectra.reshape(-1, spectra.shape[-1]), size)
    return rows.reshape(*spectra.shape[:-1], size)


def real_fft(rows: list[Floats], count: int, *, compiled: bool) -> list[Complexes]:
    """The first `count` frequencies of each row of `float32` samples, all below Nyquist's."""
    if not (compiled and can_compile_fft(len(rows[0]) // 2) and len(rows[0]) % 2 == 0):
        return [spectrum[:count].copy() for spectrum in fft.rfft(rows)]
    from gwviz_core.numerics.compiled import fft as compiled_fft

    return [compiled_fft.real_fft(row, count) for row in rows]


def forward_fft(values: Complexes, *, compiled: bool) -> Complexes:
    if compiled:
        return inverse_fft(values.conj(), values.shape[-1], compiled=True).conj()
    return fft.fft(values.astype(np.complex64, copy=False))
