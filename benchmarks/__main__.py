import argparse
import logging
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads would count as CPU time
    logging.getLogger("mse_core").setLevel(logging.ERROR)
    from benchmarks import commands, methods, refpoints, report, sam, studies, tuna

    every = [
        studies.tunings,
        tuna.albacore,
        tuna.albacore_grid,
        methods.herring,
        methods.function_rule,
        methods.cla,
        methods.compromise,
        methods.rebuilding,
        methods.super_individuals,
        methods.risk,
        sam.sam_refits,
        sam.sam_loop,
        sam.sam_coverage,
        refpoints.refpoints,
        report.report,
    ]
    named = {
        benchmark.__name__: benchmark for benchmark in (*every, commands.start_up, commands.battery, commands.workers)
    }
    parser = argparse.ArgumentParser("python -m benchmarks", description="Exits with 1 if a target is missed.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(named)}; by default all")
    parser.add_argument(
        "--iwc", type=Path, metavar="PROGRAM", help="the IWC's program, beside its input files for T1-D1"
    )
    parser.add_argument(
        "--eqsim", nargs=2, metavar=("SCRIPT", "REPLICATE_YEARS"), help="an executable that runs EqSim, and its size"
    )
    parser.add_argument(
        "--eqsim-refpoints", type=Path, metavar="SCRIPT", help="an executable that does EqSim's three runs on saithe"
    )
    options, met = parser.parse_args(), True
    if unknown := set(options.names) - set(named):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    for name in options.names or named:
        with TemporaryDirectory() as folder:
            for figure in named[name](options, Path(folder)):
                print(figure, flush=True)
                met &= figure.met
    return int(not met)


sys.exit(main())
