"""The regression gate: exact counters first, then interleaved timings. See docs/gate.md."""
