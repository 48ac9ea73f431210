"""The schemes for one scalar law, which have the fastest loops.

`axis` holds its functions and wave speeds along one axis. `line` and `plane` are its steppers.
"""
