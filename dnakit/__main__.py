from dnakit.cli.main import main

main()
