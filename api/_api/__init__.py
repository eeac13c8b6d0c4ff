"""The public functions. They turn names and paths into objects, then call the folders below."""
