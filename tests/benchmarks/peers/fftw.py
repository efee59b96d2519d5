"""PyCBC's FFTW back end. Importing this selects it, or stops: NumPy's would flatter gwviz."""

import ctypes.util

import pycbc.fft

if not ctypes.util.find_library("fftw3f") or "fftw" not in pycbc.fft.get_backend_names():
    raise SystemExit("PyCBC finds no FFTW. Install it: libfftw3-dev on Debian, fftw in Homebrew.")
pycbc.fft.backend_support.set_backend(["fftw"])
assert pycbc.fft.backend_support.get_backend().__name__ == "pycbc.fft.fftw"
