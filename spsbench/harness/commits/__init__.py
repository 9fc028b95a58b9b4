"""Git, building a commit and racing two of them; on that, the gate and the history."""
