"""A soak test: causes random faults in a real run, and checks that nothing stored is lost.

`__main__` runs it. `testbed` is the cluster and the bucket, `faults` breaks them, and `monitor` checks the
results.
"""
