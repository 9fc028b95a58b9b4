"""What the figures of the report and of `spsbench solve` share."""
