"""Many scenarios on Dask, with checkpoints."""
