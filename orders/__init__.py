"""Reading order logs, fitting scenarios to them, and replaying them."""
