"""Learners, and reading a policy off an agent."""
