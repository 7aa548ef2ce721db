"""``python -m metricdepth``."""

import sys

from metricdepth._cli.main import main

sys.exit(main())
