"""Training on several workers. The seam is `concurrent.futures.Executor`.

A task carries all that it needs and leaves nothing behind, so any worker can run it, or run it
again after another died, with the same result.
"""
