"""Reruns each paper's experiment: prints its tables, and draws it into docs/plots."""

import argparse

from papers import deshmukh, ghadimi, kungurtsev, pham, wang

parser = argparse.ArgumentParser(prog="python -m papers", description=__doc__)
parser.add_argument("names", nargs="*", help="ghadimi, kungurtsev, pham, deshmukh or wang")
parser.add_argument("--data", help="a LIBSVM file with two labels, for Pham's linear problems")
arguments = parser.parse_args()
experiments = {
    "ghadimi": ghadimi.run,
    "kungurtsev": kungurtsev.run,
    "pham": lambda: pham.run(arguments.data),
    "deshmukh": deshmukh.run,
    "wang": wang.run,
}
for name in arguments.names or experiments:
    experiments[name]()
