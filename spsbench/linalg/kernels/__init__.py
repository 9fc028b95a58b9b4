"""Compiled products: the fused convolution and the Laplacian. Importing one loads numba."""
