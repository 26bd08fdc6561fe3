from trackalloc.cli.app import program

program()
