"""A Zarr store that receives the frames as they come, and that a later run may continue."""
