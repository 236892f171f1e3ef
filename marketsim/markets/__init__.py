"""Bids, awards and clearing."""
