"""Results as Parquet tables: their schemas, the store that writes them and the reader."""
