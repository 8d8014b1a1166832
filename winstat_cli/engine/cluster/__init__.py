"""--scheduler: the pipeline, spread over a Dask cluster."""
