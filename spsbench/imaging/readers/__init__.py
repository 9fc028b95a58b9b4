"""Readers of users' files: pictures, spectra, tables and visibilities."""
