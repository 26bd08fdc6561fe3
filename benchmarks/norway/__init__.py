"""The Norwegian rescheduling benchmark. Run `python -m benchmarks.norway --help` in the checkout."""
