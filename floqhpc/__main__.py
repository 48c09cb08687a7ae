import sys

from floqhpc.cli import main

sys.exit(main())
