"""Reading a file as `spsbench solve` does, without solving."""

from spsbench.imaging.readers.inputs import Reading, read_input


def read(path, **options):
    return read_input(path, Reading(**options))
