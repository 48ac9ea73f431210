"""The grid and the first state, from ``initial``, ``domain``, ``cells`` and ``dx``."""
