from cardwire.cli import main

main()
