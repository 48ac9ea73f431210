"""The driver: it checks the arguments, walks the output times and records the frames."""
