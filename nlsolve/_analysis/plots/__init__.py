"""The Matplotlib parts of `nlsolve.plot`, which is imported only when something is drawn."""
