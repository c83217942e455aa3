"""``python -m sobl``."""

import sys

from sobl.cli import main

if __name__ == "__main__":
    sys.exit(main())
