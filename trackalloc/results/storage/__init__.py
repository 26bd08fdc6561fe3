"""Reads and writes whole files, in a local folder or in an S3 bucket, with one writer at a time.

Start with `folder`, which has the interface, the local implementation and the errors. `location` opens the
right kind of folder. `bucket` is the other implementation: it sends the single requests of `s3` under the
policy of `retry`. A writer holds a `lock` on a local folder, and a `lease` on a bucket.
"""
