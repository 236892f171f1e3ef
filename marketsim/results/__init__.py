"""Parquet tables and the manifest, in and out."""
