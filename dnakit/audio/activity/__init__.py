"""From the network's speech probability to events and segments."""
