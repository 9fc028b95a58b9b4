"""The regression gate: accuracy, time, counters and memory. See docs/gate.md."""
