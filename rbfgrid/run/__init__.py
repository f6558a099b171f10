"""Running a job: tiles, scratch space, threads and clusters."""
