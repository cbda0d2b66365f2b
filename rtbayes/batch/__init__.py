"""Many regions and releases at once. Dask is imported only when a cluster is asked for."""
