"""The commands behind the steps of recipes."""
