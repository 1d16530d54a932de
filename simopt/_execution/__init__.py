"""Running replications elsewhere: worker processes, executors and Dask."""
