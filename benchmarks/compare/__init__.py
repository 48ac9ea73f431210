"""nlsolve beside its peers, in one process. Run `python -m benchmarks.compare`."""
