"""The options that the contest's commands share."""

import argparse


def parser_for(description, runs):
    """Each command adds its own `--solver`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("pattern", nargs="?", default="")
    parser.add_argument("--set-aside", action="store_true")
    parser.add_argument("--runs", type=int, default=runs)
    parser.add_argument("--peers", action="store_true")
    return parser
