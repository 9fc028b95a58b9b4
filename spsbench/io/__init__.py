"""Files that spsbench writes: atomically, and safe to open."""
