from trackalloc.cli.app import main

main()
