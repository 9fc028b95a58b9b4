"""The ASV suite. It uses the public API alone, because it also runs against old commits."""
