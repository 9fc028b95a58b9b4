"""Writing: who owns a folder, atomic files, CSV and NPZ, and the look of figures."""
