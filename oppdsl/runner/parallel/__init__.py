"""Where tasks run: here, in processes, or on a Dask cluster."""
