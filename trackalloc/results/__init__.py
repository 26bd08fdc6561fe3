"""Results as Parquet datasets."""
