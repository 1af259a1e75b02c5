"""The detector contract, the registry and one module a method. Nothing here does I/O."""
