"""Every experiment of five papers. Run `python -m examples.gallery`."""
