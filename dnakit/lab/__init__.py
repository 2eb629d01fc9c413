"""What makes our own models and figures. Nothing but `cli` imports it."""
