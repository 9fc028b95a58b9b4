"""Linear algebra on images: FFTs, compiled kernels, Krylov methods, factorisations."""
