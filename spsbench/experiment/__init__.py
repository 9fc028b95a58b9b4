"""The paper's simulation protocol, and the quality of a reconstruction."""
