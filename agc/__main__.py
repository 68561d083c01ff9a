from agc.cli.main import main

main()
