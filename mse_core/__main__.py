from mse_core.cli import main

main()
