from epdt_cli.main import main

main()
