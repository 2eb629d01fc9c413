"""`python -m dnakit`."""

from dnakit.cli.main import main

main()
