"""`python -m vidrestore` is the `vidrestore` command."""

import sys

from vidrestore.cli.main import main

sys.exit(main())
