from nysettle.cli.main import program

program()
