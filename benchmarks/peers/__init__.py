"""trackalloc beside CP-SAT, HiGHS and SCIP. Run `python -m benchmarks.peers --help` in the checkout."""
