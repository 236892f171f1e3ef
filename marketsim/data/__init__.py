"""Price files in; series with publication times out."""
