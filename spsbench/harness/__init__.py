"""All that measures solvers and shows the result."""
