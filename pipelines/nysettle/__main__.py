from nysettle.cli.main import main

main()
