"""Running a job in bounded memory: scanning, tiles, threads and Dask."""
