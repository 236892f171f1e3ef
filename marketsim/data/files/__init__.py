"""Readers for price files as operators publish them and people save them."""
