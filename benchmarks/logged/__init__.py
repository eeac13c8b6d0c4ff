"""Collect logged data, and measure what is learned or estimated from it."""
