from sfcd.cli import main

main()
