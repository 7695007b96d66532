"""One estimate at each point of a grid, on local processes or a Dask cluster."""
