"""What compiled loops are built from: Numba's settings, a vector type, and an FFT that uses it."""
