"""TOML in; frozen, validated objects out."""
