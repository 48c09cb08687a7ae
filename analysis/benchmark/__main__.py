"""floqhpc beside its peers and two limits, in one run. Run it with nothing else on the machine.

make benchmark                        # everything
make benchmark PARTS="search kicked"  # some parts
"""

import argparse

from parts import PARTS

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--peers", required=True, help="a Python with the packages of peers.txt")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    for name in args.parts or PARTS:
        PARTS[name](args.peers)
