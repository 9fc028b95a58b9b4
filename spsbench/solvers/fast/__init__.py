"""The parts of `decoupled-fast`. Importing them loads numba."""
