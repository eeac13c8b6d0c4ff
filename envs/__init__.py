"""The event simulator and the environments that step it."""
