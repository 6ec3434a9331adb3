"""Run the command as ``python -m pmbias``."""

import sys

from pmbias._cli import main

if __name__ == "__main__":
    sys.exit(main())
