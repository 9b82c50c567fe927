"""Where results go: netCDF, Zarr, tables and Dask."""
