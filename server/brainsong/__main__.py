from brainsong.cli.main import main

main()
