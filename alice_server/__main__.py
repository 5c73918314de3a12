from alice_server.cli import main

main()
