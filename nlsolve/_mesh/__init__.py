"""Where a problem is posed: grids, floors, graphs of roads, and their boundary conditions."""
