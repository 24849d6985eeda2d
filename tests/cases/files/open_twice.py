import sys

import mse_core

a = mse_core.open_results(sys.argv[1], load=False)  # as any results.nc over 100 MB is opened
for i in range(3):
    with mse_core.open_results(sys.argv[1], load=False) as b:
        print(i, flush=True)
