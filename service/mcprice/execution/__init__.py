"""Where jobs run: a pool of processes or a Dask cluster, shared fairly among requests."""
