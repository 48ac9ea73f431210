"""Reading users' data and earlier results, and writing the Dataset and the Zarr store."""
