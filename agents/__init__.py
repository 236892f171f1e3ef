"""Built-in plants and strategies. Each is found by the name of its module."""
