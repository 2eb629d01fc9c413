"""Running arrays of jobs, here or on Slurm."""
