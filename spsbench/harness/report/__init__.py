"""Statistics, figures and the HTML page. Sees only DataFrames and arrays."""
