"""The flags of the commands that can go on where they stopped."""

from argparse import ArgumentParser


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--fresh", action="store_true", default=True, help="measure everything (the default)")
    add(
        "--resume",
        dest="fresh",
        action="store_false",
        help="your word that nothing has changed: measure only what the last command left open",
    )
