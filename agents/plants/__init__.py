"""Plant kinds: the module `x` is the kind `x`, and names its class `PLANT`."""
