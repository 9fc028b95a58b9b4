"""The strategies, their registry and the stopping rules."""
