import sys

from metlogger_host.cli import main

sys.exit(main())
