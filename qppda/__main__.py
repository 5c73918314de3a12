from qppda.cli import main

main()
