"""The same work in other programs. Each is imported only when it is timed."""
