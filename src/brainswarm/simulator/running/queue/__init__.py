"""Simulations as the jobs of a batch queue.

    settings  the [queue] of a problem file
    slurm     what is said to SLURM, and what its answers mean
    watch     when it is asked: one query for all jobs, ever more rarely
    files     what a job and its submitter tell each other through the shared folder
    node      the job itself
    job       one job, from its submission to its result or the reason why it has none
    pool      all of a run's jobs
    trial     the jobs of `brainswarm check`

That a job has started or ended is read from files, so the queue is asked only about what files
cannot tell. A job is known by its folder's name, never by its number alone: that name is in the run
file before the submission, and numbers are used again.
"""
