"""Worked examples. Run one as `python -m examples.traffic_signal`."""
