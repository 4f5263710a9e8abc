from echolimb.cli import main

main()
