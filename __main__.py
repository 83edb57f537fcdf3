"""``python -m mealfp``."""

import sys

from mealfp.cli import main

if __name__ == "__main__":
    sys.exit(main())
