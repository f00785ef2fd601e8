"""Run the command as `python -m matcp`."""

import sys

from matcp.cli import main

sys.exit(main())
