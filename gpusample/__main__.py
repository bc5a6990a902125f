"""`python -m gpusample`."""

from gpusample.cli.main import main

raise SystemExit(main())
