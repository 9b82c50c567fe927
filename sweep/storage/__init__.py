"""Results on disk: whole or streamed, as netCDF or Zarr."""
