"""The one way to time: workers, pairing, the judge, records and ratios."""
